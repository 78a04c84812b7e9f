//! What a finding says, and the settings that silence it.

use serde_json::json;

use crate::sandbox::{CLIENT, LIBRARY, RULE, Sandbox, find_client_line};

#[test]
fn a_finding_names_the_call_and_both_locations() {
    let sandbox = Sandbox::new();
    let (file, line) = (
        sandbox.get_path("client.c").display().to_string(),
        find_client_line("in draw"),
    );
    sandbox
        .run_preloaded("./client context access draw")
        .assert_exit_status(0)
        .assert_output_contains(&format!(
            "error[{RULE}]: mask is 0\n  --> {file}:{line} in draw\n{line} |"
        ))
        .assert_output_contains("^^^^^^^^^^\n   = call: glRenderGpuMaskNV(mask = 0x0)\n")
        .assert_output_contains("object: buffer 7 \"left eye\"\n   = debug group: scene > eye\n")
        .assert_output_contains(&format!(
            "earlier: glClear, frame 3 on GPU 0, at {file}:{} in main",
            find_client_line("the access")
        ))
        .assert_output_contains("glmulticast: 2 GPUs ran, 1 call checked: 1 error\n");
    let [finding] = &sandbox.read_records("finding")[..] else {
        panic!()
    };
    let expected = json!({
        "rule": RULE, "severity": "error", "command": "glRenderGpuMaskNV", "message": "mask is 0", "frame": 4,
        "gl_error": "GL_INVALID_OPERATION", "gpu": 1, "file": file, "line": line, "hint": "use 0x3", "version": 1,
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&finding[key], value, "{key}");
    }
    assert_eq!(finding["earlier"]["line"], find_client_line("the access"));
    assert_eq!(finding["callers"].as_array().unwrap().len(), 1);
    assert_eq!(
        finding["callers"][0]["line"],
        find_client_line("calls draw")
    );
}

#[test]
fn the_line_is_found_however_the_program_was_built() {
    let sandbox = Sandbox::new();
    let split = "objcopy --only-keep-debug client client.dbg; objcopy -S --add-gnu-debuglink=client.dbg client";
    for (flags, afterwards) in [
        ("-g -O2", "true"),
        ("-gdwarf-4 -gz", "true"),
        ("-g -gsplit-dwarf", "true"),
        ("-g", split),
    ] {
        sandbox.build_client(CLIENT, flags);
        sandbox.run_shell(afterwards).assert_exit_status(0);
        sandbox
            .run_preloaded("./client draw")
            .assert_output_contains(&format!("client.c:{} in draw", find_client_line("in draw")));
    }
    sandbox
        .run_shell(&format!(
            "cp {LIBRARY} renamed.so; LD_PRELOAD=./renamed.so ./client draw"
        ))
        .assert_output_contains(&format!(":{} in draw\n", find_client_line("in draw")));
    sandbox.build_client(CLIENT, "");
    sandbox
        .run_preloaded("./client draw")
        .assert_output_contains("client+0x")
        .assert_output_contains(" in draw\n")
        .assert_output_contains("debug information (-g)");
}

#[test]
fn a_loaders_wrapper_is_skipped_and_cpp_names_are_readable() {
    let sandbox = Sandbox::new();
    sandbox.write_file(
        "eye.cpp",
        "extern \"C\" __attribute__((weak)) bool probe_fail(const char *);\n\
         namespace gl { void glRenderGpuMaskNV() { probe_fail(\"\"); } }\n\
         namespace app { struct Eye { void draw(int) const { gl::glRenderGpuMaskNV(); } }; }\n\
         int main() { app::Eye().draw(1); }\n",
    );
    sandbox
        .run_shell("c++ -g -fPIC -pie eye.cpp -o eye")
        .assert_exit_status(0);
    sandbox
        .run_preloaded("./eye")
        .assert_output_contains("eye.cpp:3 in app::Eye::draw\n3 |");
}

#[test]
fn text_from_the_program_cannot_drive_the_terminal_or_overflow_a_line() {
    let sandbox = Sandbox::new();
    let outcome = sandbox
        .run_preloaded(r#"./client label "$(printf '\033[2J\nx')" draw"#)
        .assert_output_contains(r"\u{1b}[2J\nx");
    assert!(!outcome.stderr.contains('\x1b'));
    assert_eq!(
        sandbox.read_records("finding")[0]["objects"][0]["label"],
        "\x1b[2J\nx"
    );
    sandbox
        .run_preloaded(&format!("./client label x{} draw", "é".repeat(5000)))
        .assert_exit_status(0);
    assert_eq!(
        sandbox.read_records("finding")[0]["objects"][0]["label"],
        format!("x{}…", "é".repeat(255))
    );
}

#[test]
fn repeats_are_limited_for_each_site_and_counted() {
    let sandbox = Sandbox::new();
    let outcome =
        sandbox.run_preloaded("GLMULTICAST_REPEAT_LIMIT=2 ./client draw draw draw other draw");
    assert_eq!(
        outcome
            .assert_output_contains("3 errors, 2 more over the repeat limit")
            .stdout,
        "reported\nreported\nsilent\nsilent\n"
    );
    assert_eq!(
        sandbox.read_finding_lines(),
        [
            find_client_line("in draw"),
            find_client_line("in draw"),
            find_client_line("in other")
        ]
    );
    sandbox
        .run_preloaded(&format!(
            "GLMULTICAST_REPEAT_LIMIT=0 ./client {}",
            "draw ".repeat(12)
        ))
        .assert_output_contains(": 12 errors\n");
}

#[test]
fn suppressed_findings_are_only_counted() {
    let sandbox = Sandbox::new();
    for limit in [
        "function=draw",
        "label=left*",
        "file=client.c@function=draw",
    ] {
        sandbox
            .run_preloaded(&format!(
                "GLMULTICAST_SUPPRESS='Render*@{limit}' ./client draw other"
            ))
            .assert_output_contains("silent")
            .assert_output_contains("1 error, 1 suppressed");
        assert_eq!(sandbox.read_finding_lines(), [find_client_line("in other")]);
    }
    let outcome = sandbox
        .run_shell("glmulticast run --suppress '*' -- ./client context draw")
        .assert_exit_status(0);
    assert!(!outcome.stderr.contains(RULE));
}

#[test]
fn a_baseline_survives_moved_lines_and_fails_only_on_new_findings() {
    let sandbox = Sandbox::new();
    sandbox.write_file("glmulticast.toml", "baseline = 'known.json'");
    sandbox
        .run_shell("glmulticast run -- ./client context draw")
        .assert_exit_status(2)
        .assert_output_contains("cannot read the baseline");
    sandbox
        .run_shell("glmulticast run --write-baseline known.json -- ./client context draw draw")
        .assert_exit_status(0)
        .assert_output_contains("accepts 1 call site");
    let written = sandbox.read_file("known.json");

    sandbox.build_client(&format!("\n\n\n{CLIENT}"), "-g -O1");
    sandbox
        .run_shell("glmulticast run -- ./client context draw draw")
        .assert_exit_status(0)
        .assert_output_contains("2 in the baseline");
    sandbox
        .run_shell("glmulticast run -- ./client context draw other")
        .assert_exit_status(20)
        .assert_output_contains("1 error, 1 in the baseline");

    sandbox.build_client(
        &CLIENT.replace("/* room for one more */", "probe_fail(label);"),
        "-g",
    );
    sandbox
        .run_shell("glmulticast run --log log -- ./client context draw")
        .assert_exit_status(20)
        .assert_output_contains("accepts 1 such call on this call path");
    sandbox
        .run_shell("glmulticast report --baseline known.json log")
        .assert_exit_status(20);

    // Neither of these has all the findings, so neither may replace the file.
    sandbox
        .run_shell("glmulticast report --write-baseline known.json log")
        .assert_exit_status(21)
        .assert_output_contains("made with a baseline");
    sandbox
        .run_shell("glmulticast run --write-baseline known.json -- true")
        .assert_exit_status(21);
    assert_eq!(sandbox.read_file("known.json"), written);
}

#[test]
fn break_on_stops_in_a_debugger_and_nowhere_else() {
    let sandbox = Sandbox::new();
    sandbox
        .run_preloaded("GLMULTICAST_BREAK_ON='*' ./client draw")
        .assert_exit_status(0)
        .assert_output_contains("reported");
    let debug = |rules: &str| {
        sandbox.run_shell(&format!(
            "GLMULTICAST_BREAK_ON={rules} gdb -q -nx -batch -ex 'set startup-with-shell off' \
             -ex 'set environment LD_PRELOAD ./{LIBRARY}' -ex run -ex backtrace -ex continue --args ./client draw"
        ))
    };
    debug(RULE)
        .assert_output_contains("SIGTRAP")
        .assert_output_contains(&format!(
            "in draw () at client.c:{}",
            find_client_line("in draw")
        ))
        .assert_output_contains("exited normally");
    assert!(
        !debug("gl/driver-error")
            .assert_output_contains("exited normally")
            .stdout
            .contains("SIGTRAP")
    );
}

#[test]
fn traced_calls_go_to_the_log_or_else_to_stderr() {
    let sandbox = Sandbox::new();
    let outcome = sandbox
        .run_shell("glmulticast run --log log --trace 'glRender*' -- ./client context pass")
        .assert_exit_status(0);
    assert_eq!(
        sandbox.read_records("call")[0]["call"],
        "glRenderGpuMaskNV(mask = 0x1)"
    );
    assert!(!outcome.stderr.contains("mask = 0x1"));
    let shown = "frame 4: glRenderGpuMaskNV(mask = 0x1)";
    sandbox
        .run_preloaded("GLMULTICAST_LOG=none GLMULTICAST_TRACE=on ./client pass")
        .assert_output_contains(shown);
    sandbox
        .run_shell("glmulticast run --trace on -- ./client context pass")
        .assert_output_contains(shown);
    sandbox.run_preloaded("GLMULTICAST_TRACE=glClear ./client pass");
    assert_eq!(sandbox.read_records("call").len(), 0);
}

#[test]
fn with_preload_alone_a_bad_setting_gives_one_message_and_the_default() {
    let sandbox = Sandbox::new();
    let outcome = sandbox
        .run_preloaded("GLMULTICAST_GPUS=many ./client context fork context")
        .assert_exit_status(0);
    assert_eq!(
        outcome
            .stderr
            .matches("GLMULTICAST_GPUS: \"many\" is not")
            .count(),
        1
    );
    assert_eq!(sandbox.read_records("context")[0]["gpus_asked"], 2);
}
