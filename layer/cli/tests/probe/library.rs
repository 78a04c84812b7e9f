//! A stub of the layer's library: each export makes one kind of call to the real `reporting` crate.

use std::ffi::{CStr, c_char};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use log_format::{Action, FenceValue, Frame, Image, ImageRole, Mark, Object, Reason, Step};
use reporting::{
    CallPath, CallPathCache, ConflictingAccess, DebugGroups, Finding, LabelledObject, ProblemImpact,
};
use rules::{RuleId, Violation};
use types::{GpuIndex, ObjectKind};

const COMMAND: &str = "glRenderGpuMaskNV";
static EARLIER_PATH: AtomicU32 = AtomicU32::new(0);

#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = reporting::on_load;

#[used]
#[unsafe(link_section = ".fini_array")]
static ON_EXIT: extern "C" fn() = reporting::on_exit;

fn get_rule() -> RuleId {
    rules::find_rule("RenderGpuMaskNV/mask-zero").unwrap()
}

#[unsafe(no_mangle)]
extern "C" fn probe_context(gpus_running: u32) {
    reporting::log_context_start(
        [reporting::get_settings().gpus, gpus_running],
        "probe",
        "EGL",
        None,
        &[],
    );
}

fn count_call() {
    reporting::record_multicast_use();
    reporting::count_command(COMMAND);
    reporting::add_checked_calls(1);
}

#[unsafe(no_mangle)]
extern "C" fn probe_pass() {
    count_call();
    reporting::count_passed(get_rule());
    reporting::log_multicast_site(COMMAND, CallPath::capture());
    if reporting::is_traced(COMMAND) {
        reporting::trace_call(&reporting::TracedCall {
            command: COMMAND,
            text: &"glRenderGpuMaskNV(mask = 0x1)",
            arguments: &r#"{"mask":1}"#,
            result: None,
            time_ns: 0,
            frame: 4,
            context: 0,
            gpus: types::GpuMask::all(1),
            debug_groups: &[],
            path: None,
        });
    }
    if reporting::get_settings().capture.last {
        capture_frame();
    }
}

/// A frame with every key.
fn capture_frame() {
    let object = Object {
        kind: "texture".into(),
        name: 7,
        label: Some("eye".into()),
    };
    let image = Image {
        role: ImageRole::Source,
        object: Some(object),
        level: 0,
        layer: 1,
        files: vec![Some("eye.png".into()), None],
    };
    let frame = Frame {
        context: 0,
        frame: 4,
        gpus: 2,
        reason: Reason::Last,
        omitted_calls: 0,
        images: vec![image],
    };
    let fences = vec![FenceValue { fence: 1, value: 2 }];
    let mark = Mark {
        rule: get_rule().get_rule().id.into(),
        gpu: Some(1),
        earlier_gpu: Some(0),
        earlier_step: Some(0),
        site: "1".to_owned().try_into().ok(),
    };
    let step = Step {
        context: 0,
        command: COMMAND.into(),
        action: Action::Copy,
        calls: 1,
        gpus: vec![1],
        from: Some(1),
        to: vec![0],
        waits: fences.clone(),
        signals: fences,
        location: reporting::locate_call(CallPath::capture(), COMMAND),
        findings: vec![mark],
        debug_groups: Vec::new(),
        duration_ns: Default::default(),
        masks: Default::default(),
        signalled_before: Default::default(),
    };
    reporting::log_captured_frame(frame, [step].into_iter());
}

#[unsafe(no_mangle)]
extern "C" fn probe_access() {
    EARLIER_PATH.store(CallPath::capture().0, Relaxed);
}

#[unsafe(no_mangle)]
extern "C" fn probe_stop_checking() {
    reporting::report_problem("checking has stopped", ProblemImpact::Inconclusive);
}

#[unsafe(no_mangle)]
extern "C" fn probe_unchecked() {
    reporting::report_unchecked(
        types::UncheckedReason::Placement,
        COMMAND,
        CallPath::capture(),
    );
}

/// Returns whether the finding would reach `KHR_debug`.
#[unsafe(no_mangle)]
unsafe extern "C" fn probe_fail(label: *const c_char) -> bool {
    count_call();
    // SAFETY: the test clients pass a C string.
    let label = unsafe { CStr::from_ptr(label) }
        .to_string_lossy()
        .into_owned();
    let violation = Violation {
        hint: Some("use 0x3".into()),
        gpu: GpuIndex::new(1, 2),
        ..Violation::new(get_rule(), "mask is 0")
    };
    let path = CallPath(EARLIER_PATH.load(Relaxed));
    reporting::report_finding(Finding {
        objects: vec![LabelledObject {
            kind: ObjectKind::Buffer,
            name: 7,
            label: Some(label),
        }],
        debug_groups: CallPathCache::default().intern_groups(&["scene".into(), "eye".into()]),
        earlier: (path != CallPath::default()).then_some(ConflictingAccess {
            command: "glClear",
            gpu: Some(GpuIndex::FIRST),
            frame: 3,
            path,
            debug_groups: DebugGroups::default(),
        }),
        ..Finding::new(
            violation,
            COMMAND,
            "glRenderGpuMaskNV(mask = 0x0)".into(),
            4,
        )
    })
    .text
    .is_some()
}

/// Leads to a `pending`, a `resolved`, an `unvalidated` and an `interrupted` record.
#[unsafe(no_mangle)]
extern "C" fn probe_leave_unfinished() {
    let finding = Finding::new(
        Violation::new(get_rule(), "mask is 0"),
        COMMAND,
        String::new(),
        0,
    );
    reporting::resolve_pending(reporting::log_pending(finding).unwrap());
    reporting::log_unvalidated_context("OpenGL ES", false);
    let slot = Box::leak(Box::<reporting::CallSlot>::default());
    slot.record_forwarded(0, 1);
    reporting::retain_call_files();
}
