//! Findings reach the log, and the program is unharmed, whatever it does with its process.

use crate::sandbox::{LIBRARY, Sandbox, find_client_line};

#[test]
fn a_process_that_never_uses_the_layer_sees_nothing_of_it() {
    let sandbox = Sandbox::new();
    let outcome = sandbox
        .run_preloaded("GLMULTICAST_GPUS=many ./client")
        .assert_exit_status(0);
    assert_eq!(outcome.stderr, "");
    assert!(!sandbox.get_path("log").exists());
}

#[test]
fn findings_come_from_constructors_thread_destructors_and_exit_handlers() {
    let sandbox = Sandbox::new();
    sandbox
        .run_preloaded("FAIL_IN_CONSTRUCTOR=1 ./client atexit thread")
        .assert_exit_status(0)
        .assert_output_contains("4 calls checked: 3 errors\n");
    assert_eq!(
        sandbox.read_finding_lines(),
        ["before main", "at thread end", "in other"].map(find_client_line)
    );
}

#[test]
fn a_forked_child_does_not_repeat_its_parents_counts() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --log log -- ./client context pass pass pass fork")
        .assert_exit_status(20);
    let passed = sandbox
        .read_records("counts")
        .into_iter()
        .filter_map(|counts| counts["rules"][crate::sandbox::RULE]["passed"].as_u64());
    assert_eq!(passed.sum::<u64>(), 3);
    assert_ne!(
        sandbox.read_records("finding")[0]["pid"],
        sandbox.read_records("context")[0]["pid"]
    );
}

#[test]
fn threads_and_forks_write_whole_lines() {
    let sandbox = Sandbox::new();
    sandbox
        .run_preloaded("GLMULTICAST_REPEAT_LIMIT=0 timeout 120 ./client context crowd 2>/dev/null")
        .assert_exit_status(0);
    assert_eq!(sandbox.read_records("finding").len(), 4 * 500 + 20);
}

#[test]
fn the_log_path_is_unaffected_by_directory_changes() {
    let sandbox = Sandbox::new();
    let steps = "./client chdir bin draw chdir /proc exec other";
    let both = ["in draw", "in other"].map(find_client_line);
    sandbox.run_preloaded(steps).assert_exit_status(0);
    assert_eq!(sandbox.read_finding_lines(), both);
    sandbox
        .run_preloaded("bash -c 'cd bin; ../client draw; cd ..; ./client other'")
        .assert_exit_status(0);
    assert_eq!(sandbox.read_finding_lines(), both);
    sandbox
        .run_shell(&format!("glmulticast run --log log -- {steps}"))
        .assert_exit_status(20);
    assert_eq!(sandbox.read_finding_lines(), both);
    sandbox.write_file("glmulticast.toml", "log = 'log'");
    sandbox
        .run_shell(&format!("rm log; LD_PRELOAD=\"$PWD/{LIBRARY}\" {steps}"))
        .assert_exit_status(0);
    assert_eq!(sandbox.read_finding_lines(), both);
}

#[test]
fn the_programs_descriptors_stay_its_own() {
    let sandbox = Sandbox::new();
    sandbox
        .run_preloaded("./client other close-all other reuse-all other")
        .assert_exit_status(0);
    assert_eq!(
        (
            sandbox.read_records("finding").len(),
            sandbox.read_file("own.txt").as_str()
        ),
        (3, "")
    );
    assert_eq!(
        sandbox.run_preloaded("./client other open").stdout,
        sandbox.run_shell("./client open").stdout
    );
}

#[test]
fn a_closed_or_broken_stderr_harms_neither_the_program_nor_the_log() {
    let sandbox = Sandbox::new();
    for step in ["close-stderr", "break-stderr"] {
        sandbox
            .run_preloaded(&format!("./client {step} errno draw"))
            .assert_exit_status(0)
            .assert_output_contains("errno kept");
        assert_eq!(sandbox.read_records("finding").len(), 2);
    }
}

#[test]
fn a_log_that_cannot_be_written_gives_one_message() {
    let sandbox = Sandbox::new();
    for log in ["/dev/full", "absent/log"] {
        let outcome = sandbox
            .run_preloaded(&format!(
                "GLMULTICAST_LOG={log} ./client context draw other"
            ))
            .assert_exit_status(0);
        assert_eq!(
            outcome
                .assert_output_contains("in other")
                .stderr
                .matches("cannot write the log")
                .count(),
            1
        );
    }
}

#[test]
fn a_lost_finding_is_never_a_pass() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --log log -- ./client context pass disk-full draw")
        .assert_exit_status(21)
        .assert_output_contains("records were lost");
    sandbox
        .run_shell("glmulticast report log")
        .assert_exit_status(21);
    sandbox
        .run_preloaded("./client context pass disk-full draw disk-free")
        .assert_exit_status(0);
    sandbox
        .run_shell("glmulticast report log")
        .assert_exit_status(21)
        .assert_output_contains("records are lost");
    for wipe in [": > log", "rm log", "echo text > log"] {
        let script = format!("./client context draw; {wipe}; ./client context pass");
        sandbox
            .run_shell(&format!("glmulticast run --log log -- sh -c '{script}'"))
            .assert_exit_status(21);
    }
}
