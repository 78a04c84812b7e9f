//! What a finding contains, where it is reported, and the settings that affect it.

use crate::probe::*;
use glmulticast_tests::{next_run_directory, prelude::*, product};
use serde_json::json;
use std::{
    cell::RefCell,
    ffi::{CStr, c_char, c_void},
    fs,
    process::Command,
};

const SOURCE: &str = include_str!("mistakes.c");
const RULE: &str = "MulticastBufferSubDataNV/range-out-of-bounds";
const THREE_ERRORS: &str = "error 0x501\nerror 0x501\nerror 0x501\n";

/// Compiles `mistakes.c` with debug information, after some blank lines. Gives the program's path.
fn compile_mistakes(blank_lines: usize) -> String {
    let directory = next_run_directory();
    fs::create_dir_all(&directory).unwrap();
    fs::write(
        directory.join("mistakes.c"),
        "\n".repeat(blank_lines) + SOURCE,
    )
    .unwrap();
    let mut cc = Command::new("cc");
    cc.args(["-g", "-o", "mistakes", "mistakes.c", "-lEGL", "-lOpenGL"])
        .current_dir(&directory);
    assert!(
        cc.status()
            .expect("cc is installed (package gcc)")
            .success()
    );
    directory.join("mistakes").to_str().unwrap().to_owned()
}

fn find_upload_line() -> usize {
    SOURCE
        .lines()
        .position(|line| line.contains("/* the upload */"))
        .unwrap()
        + 1
}

fn run_program(options: &[&str], program: &[&str]) -> Outcome {
    Launch::glmulticast(["run"])
        .args(options)
        .args(["--"])
        .args(program)
        .run()
}

#[test]
fn a_finding_has_all_that_is_needed_to_fix_the_bug() {
    let outcome = run_program(&[], &[&compile_mistakes(0)]);
    assert_eq!(outcome.assert_code(20).stdout, THREE_ERRORS);
    let finding = &outcome.get_findings()[0];
    let expected = json!({
        "rule": RULE,
        "severity": "error",
        "command": "glMulticastBufferSubDataNV",
        "gl_error": "GL_INVALID_VALUE",
        "message": "offset + size is 64 + 64 = 128, but buffer 1 has 64 bytes",
        "objects": [{"kind": "buffer", "name": 1, "label": "eye matrices"}],
        "debug_groups": ["scene"],
        "frame": 2,
        "line": find_upload_line(),
        "function": "upload_eye",
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&finding[key], value, "{key} of {finding}");
    }
    let text = |key: &str| finding[key].as_str().unwrap();
    assert!(
        text("call").contains("(gpuMask = 0x2, buffer = 1, offset = 64, size = 64, data = 0x"),
        "{finding}"
    );
    assert!(
        text("file").ends_with("mistakes.c")
            && text("spec").contains("NV_gpu_multicast.txt#:~:text=20.2")
    );
    for shown in [
        RULE,
        &format!("mistakes.c:{}", find_upload_line()),
        "eye matrices",
        "scene",
        "3 errors",
    ] {
        assert!(outcome.stderr.contains(shown), "no {shown}: {outcome}");
    }
}

#[test]
fn silenced_findings_still_raise_their_error() {
    let program = compile_mistakes(0);
    let runs = [
        (["--repeat-limit", "2"], 2),
        (["--suppress", "Multicast*@label=eye*"], 0),
        (["--suppress", "*@function=upload_eye"], 0),
        (["--suppress", "*@file=other.c"], 3),
    ];
    for (options, reported) in runs {
        let outcome = run_program(&options, &[&program]);
        outcome.assert_code(if reported == 0 { 0 } else { 20 });
        assert_eq!(
            (outcome.get_findings().len(), &*outcome.stdout),
            (reported, THREE_ERRORS)
        );
    }
}

#[test]
fn with_a_baseline_only_new_findings_fail() {
    let first = run_program(&["--write-baseline", "known.json"], &[&compile_mistakes(0)]);
    let baseline = first.assert_code(0).directory.join("known.json");
    let (options, moved) = (
        ["--baseline", baseline.to_str().unwrap()],
        compile_mistakes(7),
    );
    run_program(&options, &[&moved]).assert_clean();
    assert_eq!(
        run_program(&options, &[&moved, "more"])
            .assert_code(20)
            .get_rule_ids(),
        ["RenderGpuMaskNV/mask-zero"]
    );
}

#[test]
fn report_evaluates_the_log_of_a_preloaded_program() {
    let outcome = Launch::new(compile_mistakes(0)).with_preload().run();
    let log = outcome.assert_code(0).directory.join(Outcome::LOG);
    let command = |arguments: &[&str]| {
        Launch::new(product::get_program_path())
            .args(arguments)
            .args([&log])
            .run()
    };
    let report = command(&["report", "--sarif", "findings.sarif"]);
    assert!(report.assert_code(20).stdout.contains(RULE));
    assert!(
        fs::read_to_string(report.directory.join("findings.sarif"))
            .unwrap()
            .contains(RULE)
    );
    command(&["report", "--fail-on", "none"]).assert_code(0);

    let coverage: serde_json::Value =
        serde_json::from_str(&command(&["coverage", "--json"]).stdout).unwrap();
    let counts = |cause: &str| {
        let id = format!("MulticastBufferSubDataNV/{cause}");
        let rule = coverage["rules"]
            .as_array()
            .unwrap()
            .iter()
            .find(|rule| rule["id"] == id)
            .unwrap();
        [&rule["passed"], &rule["fired"]].map(|count| count.as_u64().unwrap())
    };
    assert_eq!(
        ["mask-zero", "range-out-of-bounds", "range-mapped"].map(counts),
        [[3, 0], [0, 3], [0, 0]]
    );
    assert_eq!(coverage["commands"]["glMulticastBufferSubDataNV"], 3);
    command(&["coverage", "--gate"]).assert_code(22);
}

#[test]
fn break_on_stops_gdb_at_the_call() {
    let preload = format!(
        "set environment LD_PRELOAD {}",
        product::get_library_path().display()
    );
    let script = [
        "set startup-with-shell off",
        &preload,
        "run",
        "backtrace",
        "kill",
    ];
    let outcome = Launch::new("gdb")
        .set("break_on", RULE)
        .args(["-q", "-nx", "-batch"])
        .args(script.into_iter().flat_map(|line| ["-ex", line]))
        .args([compile_mistakes(0)])
        .run();
    for shown in [
        "SIGTRAP",
        "in upload_eye",
        &format!("mistakes.c:{}", find_upload_line()),
    ] {
        assert!(outcome.stdout.contains(shown), "no {shown}: {outcome}");
    }
}

#[test]
fn trace_logs_the_chosen_calls() {
    let outcome = run_program(
        &[
            "--trace",
            "glMulticast*,glNamedBufferStorage,glPopDebugGroup",
        ],
        &[&compile_mistakes(0)],
    );
    let calls = outcome.read_records_of_kind("call");
    let actual: Vec<_> = calls
        .iter()
        .map(|call| {
            (
                call["command"].as_str().unwrap(),
                call["frame"].as_u64().unwrap(),
            )
        })
        .collect();
    let upload = ("glMulticastBufferSubDataNV", 2);
    assert_eq!(
        actual,
        [
            ("glNamedBufferStorage", 0),
            upload,
            upload,
            upload,
            ("glPopDebugGroup", 2)
        ]
    );
    assert!(
        calls[0]["call"]
            .as_str()
            .unwrap()
            .ends_with("flags = GL_DYNAMIC_STORAGE_BIT | GL_PER_GPU_STORAGE_BIT_NV)")
    );
}

#[test]
fn debug_groups_match_the_drivers() {
    create_probe_case().run(|_| unsafe {
        let push =
            |source, length, text: &CStr| gl::PushDebugGroup(source, 0, length, text.as_ptr());
        let groups = || {
            Probe::new("RenderGpuMaskNV")
                .assert_rejects("mask-zero", INVALID_OPERATION, || gl::RenderGpuMaskNV(0))["debug_groups"]
                .clone()
        };
        gl::PopDebugGroup();
        assert_eq!(get_error(), gl::STACK_UNDERFLOW);
        push(gl::DEBUG_SOURCE_APPLICATION, -1, c"frame");
        push(gl::DEBUG_SOURCE_API, -1, c"refused");
        assert_eq!(get_error(), INVALID_ENUM);
        push(gl::DEBUG_SOURCE_APPLICATION, 4, c"left eye");
        assert_eq!(groups(), json!(["frame", "left"]));
        gl::PopDebugGroup();
        assert_eq!(groups(), json!(["frame"]));
    });
}

/// A debug message's type, severity and text.
type Message = (GLenum, GLenum, String);

thread_local!(static MESSAGES: RefCell<Vec<Message>> = const { RefCell::new(Vec::new()) });

extern "system" fn record_message(
    _: GLenum,
    kind: GLenum,
    _: GLuint,
    severity: GLenum,
    _: GLsizei,
    text: *const c_char,
    _: *mut c_void,
) {
    let text = unsafe { CStr::from_ptr(text) }
        .to_string_lossy()
        .into_owned();
    MESSAGES.with_borrow_mut(|messages| messages.push((kind, severity, text)));
}

fn drain_message_log() -> Vec<Message> {
    let next = || {
        let (mut kind, mut severity, mut text) = (0, 0, [0; 4096]);
        let none = null_mut();
        unsafe {
            let count = gl::GetDebugMessageLog(
                1,
                4096,
                none,
                &mut kind,
                none,
                &mut severity,
                null_mut(),
                text.as_mut_ptr(),
            );
            (count == 1).then(|| {
                (
                    kind,
                    severity,
                    CStr::from_ptr(text.as_ptr()).to_string_lossy().into_owned(),
                )
            })
        }
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn findings_are_sent_to_the_debug_callback_and_the_message_log() {
    create_probe_case()
        .set_each("gpus", [1, 2])
        .set("suppress", "UploadGpuMaskNVX/*")
        .run(|_| unsafe {
            gl::Enable(gl::DEBUG_OUTPUT);
            gl::Enable(gl::DEBUG_OUTPUT_SYNCHRONOUS);
            gl::DebugMessageControl(
                gl::DONT_CARE,
                gl::DONT_CARE,
                gl::DONT_CARE,
                0,
                null(),
                gl::TRUE,
            );
            let buffer_texture = create_texture(gl::TEXTURE_BUFFER);
            for with_callback in [false, true] {
                if with_callback {
                    gl::DebugMessageCallback(Some(record_message), null());
                }
                let delivers = |call: &dyn Fn(), expected: &[(GLenum, GLenum, &str)]| {
                    call();
                    while get_error() != gl::NO_ERROR {}
                    let mut messages = if with_callback {
                        MESSAGES.take()
                    } else {
                        drain_message_log()
                    };
                    // Inside Begin and End the error is the driver's own, and so has its message too.
                    messages.retain(|message| {
                        !message.2.contains("unsupported function")
                            && !message.2.contains("glBegin/glEnd")
                            && !message.2.contains("glBegin() / glEnd()")
                            && !message.2.contains("(invalid call)")
                    });
                    assert_eq!(messages.len(), expected.len(), "{messages:?}");
                    for (message, &(kind, severity, rule)) in messages.iter().zip(expected) {
                        assert!(
                            (message.0, message.1) == (kind, severity) && message.2.contains(rule),
                            "{message:?}"
                        );
                    }
                };
                let error = |rule| [(gl::DEBUG_TYPE_ERROR, gl::DEBUG_SEVERITY_HIGH, rule)];
                delivers(
                    &|| gl::RenderGpuMaskNV(0),
                    &error("RenderGpuMaskNV/mask-zero"),
                );
                delivers(&|| gl::UploadGpuMaskNVX(0), &[]);
                delivers(&|| gl::Enable(0), &error("GL_INVALID_ENUM"));
                // The layer's own queries on this texture raise driver errors, which must not be
                // delivered.
                delivers(
                    &|| gl::TextureParameteri(buffer_texture, gl::PER_GPU_STORAGE_NV, 1),
                    &error("buffer-texture"),
                );
                delivers(
                    &|| run_inside_begin_end(|| gl::MulticastBarrierNV()),
                    &error("inside-begin-end"),
                );
                let warning = (
                    gl::DEBUG_TYPE_PORTABILITY,
                    gl::DEBUG_SEVERITY_LOW,
                    "Get/upload-mask-not-integer",
                );
                delivers(
                    &|| gl::GetFloatv(gl::UPLOAD_GPU_MASK_NVX, &mut 0.0),
                    &[warning],
                );
            }
        });
}

#[test]
fn findings_are_whole_while_gpu_0_is_stalled() {
    create_probe_case().run(|_| unsafe {
        gl::Enable(gl::DEBUG_OUTPUT);
        gl::DebugMessageCallback(Some(record_message), null());
        let fence = gl::CreateProgressFenceNVX();
        gl::WaitSemaphoreui64NVX(0, 1, &fence, &1);

        let eyes = create_buffer(&[0; 4], PER_GPU);
        gl::ObjectLabel(gl::BUFFER, eyes, -1, c"eyes".as_ptr());
        gl::PushDebugGroup(gl::DEBUG_SOURCE_APPLICATION, 0, -1, c"stalled".as_ptr());
        let probe = Probe::new("MulticastBufferSubDataNV");
        probe.assert_accepts(|| multicast_upload(3, eyes, 0, &[1; 4]));
        let finding = probe.assert_rejects("range-out-of-bounds", INVALID_VALUE, || {
            multicast_upload(3, eyes, 1, &[2; 4])
        });
        assert_eq!(finding["objects"][0]["label"], "eyes");
        assert_eq!(finding["debug_groups"], json!(["stalled"]));
        let messages = MESSAGES.take();
        assert!(
            messages.iter().any(|message| message.2.contains(RULE)),
            "{messages:?}"
        );

        gl::SignalSemaphoreui64NVX(1, 1, &fence, &1);
        assert_bytes(eyes, |_| [1; 4]);
    });
}
