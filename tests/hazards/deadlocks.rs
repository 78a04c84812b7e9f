//! Waits that cannot end are reported, and the program goes on.

use std::time::Duration;

use crate::observe::*;

const DEADLOCK: &str = "sync/deadlock";
const CYCLE: &str = "sync/deadlock-cycle";

fn create_short_timeout_case() -> Case {
    create_tolerant_case().set("deadlock_timeout", 1)
}

#[track_caller]
fn assert_one_finding(findings: &[serde_json::Value], rule: &str, command: &str, words: &str) {
    assert_eq!(findings.len(), 1, "{findings:?}");
    assert_eq!(
        (&findings[0]["rule"], &findings[0]["command"]),
        (&rule.into(), &command.into())
    );
    assert!(
        get_text(&findings[0], "message").contains(words),
        "{}",
        findings[0]
    );
}

#[test]
fn a_value_that_is_never_signalled() {
    create_short_timeout_case()
        .set_each("hazards", ["on", "off"])
        .run(|_| {
            let fence = Fence::create();
            fence.signal(0, 2);
            let words = format!(
                "the program waits for fence {} to reach 3, but it is at 2",
                fence.0
            );
            assert_one_finding(
                &collect_findings(|| fence.client_wait(3)),
                DEADLOCK,
                "glClientWaitSemaphoreui64NVX",
                &words,
            );
        });
    create_short_timeout_case().run(|_| {
        let fence = Fence::stall_gpu(1);
        clear_to_color(RED);
        let findings = collect_findings(|| assert_eq!(read_gpu_pixel(1, 0, 0), RED));
        assert_one_finding(
            &findings,
            DEADLOCK,
            "glWaitSemaphoreui64NVX",
            &format!("GPU 1 waits for fence {} to reach 1", fence.0),
        );
    });
}

#[test]
fn a_cycle_names_each_wait() {
    create_short_timeout_case().run(|_| {
        let [first, second] = [0, 1].map(Fence::stall_gpu);
        second.signal(0, 1);
        first.signal(1, 1);
        let findings = collect_findings(|| unsafe { gl::Finish() });
        for (gpu, fence) in [first, second].into_iter().enumerate() {
            assert_one_finding(
                &findings,
                CYCLE,
                "glWaitSemaphoreui64NVX",
                &format!("GPU {gpu} waits for fence {} to reach 1", fence.0),
            );
        }
    });
}

#[test]
fn a_barrier_can_close_a_cycle() {
    create_short_timeout_case().run(|_| {
        let fence = Fence::stall_gpu(1);
        issue_barrier();
        fence.signal(0, 1);
        let findings = collect_findings(|| unsafe { gl::Finish() });
        assert_one_finding(
            &findings,
            CYCLE,
            "glWaitSemaphoreui64NVX",
            "GPU 0 waits for the work of GPU 1",
        );
    });
}

#[test]
fn a_wait_is_lost_when_its_fence_is_deleted() {
    create_short_timeout_case().run(|_| unsafe {
        let fence = Fence::create();
        let data = create_buffer(&[0; 4], PER_GPU);
        issue_barrier();
        copy_buffer_async(1, 0b01, data, Some(fence), None);
        let findings = collect_findings(|| gl::DeleteSemaphoresEXT(1, &fence.0));
        assert_one_finding(
            &findings,
            DEADLOCK,
            "glAsyncCopyBufferSubDataNVX",
            "an asynchronous copy from GPU 1 waits",
        );
        assert_eq!(collect_rule_ids(|| ()), NO_FINDINGS);
    });
}

#[test]
fn a_wait_is_lost_when_the_program_ends() {
    let outcomes = Case::new().expect(DEADLOCK).run_without_context(|| {
        std::mem::forget(Client::open(Platform::EglPbuffer, Profile::Core));
        Fence::stall_gpu(1);
    });
    assert_eq!(outcomes[0].get_rule_ids(), [DEADLOCK]);
}

#[test]
fn another_thread_may_still_signal() {
    Case::new().run(|client| {
        let fence = Fence::create();
        unsafe { gl::Finish() };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                run_in_shared_context(client, || {
                    std::thread::sleep(Duration::from_millis(200));
                    fence.signal(1, 1);
                });
            });
            fence.client_wait(1);
        });
    });
}
