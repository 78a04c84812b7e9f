//! `glmulticast.exe run`.

use std::fs;

use crate::clients::get_or_build;
use crate::run::{LoadMode, Run};

fn create_run_without_gl() -> Run {
    Run::new(LoadMode::Injected).set("require", "none")
}

#[test]
fn arguments_and_streams_pass_through() {
    let words = [
        "two words",
        r#"say "hi""#,
        r#"ends in \"#,
        r#"\\"\"#,
        "",
        "größe 日本語 🙂",
        "--gpus",
    ];
    let outcome = create_run_without_gl()
        .input("from stdin\n")
        .run_client(&[&["plain.exe", "echo"], &words[..]].concat());
    let echoed: String = words.map(|word| format!("[{word}]\n")).concat();
    assert_eq!(
        outcome
            .assert_status(0)
            .assert_stderr_contains("on stderr\n")
            .stdout,
        echoed + "from stdin\n"
    );
}

#[test]
fn the_exit_code_passes_through_with_all_its_bits() {
    create_run_without_gl()
        .run_client(&["plain.exe", "exit", "7"])
        .assert_status(7);
    // Wine hands on only the low byte, so an outer run looks at the whole.
    let inner = r"tool\glmulticast.exe run -- .\plain.exe exit 0xC0000105";
    let outcome = create_run_without_gl()
        .with_product_in("tool")
        .run_client(&["plain.exe", "start", inner])
        .assert_status(5);
    assert_eq!(
        outcome.get_records("exit")[0]["status"],
        0xC000_0105_u32 as i32
    );
}

#[test]
fn a_program_without_gl_is_unaffected_and_inconclusive() {
    let outcome = Run::new(LoadMode::Injected)
        .run_client(&["plain.exe", "exit", "0"])
        .assert_status(21);
    assert!(outcome.get_records("start").is_empty());
}

#[test]
fn children_and_their_children_are_checked() {
    for command in [
        r#"plain.exe start "contexts.exe swaps""#,
        "cmd /c contexts.exe swaps",
    ] {
        let run = Run::new(LoadMode::Injected).with_client("contexts.exe");
        run.run_client(&["plain.exe", "start", command])
            .assert_findings(&["RenderGpuMaskNV/mask-zero"]);
    }
}

#[test]
fn under_two_launchers_a_call_is_checked_once() {
    let run = create_run_without_gl()
        .with_product_in("tool")
        .with_client("contexts.exe");
    let inner = r"tool\glmulticast.exe run -- .\contexts.exe swaps";
    let outcome = run
        .run_client(&["plain.exe", "start", inner])
        .assert_status(20);
    assert_eq!(
        outcome
            .stderr
            .matches("error[RenderGpuMaskNV/mask-zero]")
            .count(),
        1
    );
    outcome.assert_stderr_contains("2 GPUs ran, 1 call checked");
}

#[test]
fn paths_may_have_spaces_and_any_letters() {
    let run = Run::new(LoadMode::Injected)
        .with_installation_in("mein Ordner 日本")
        .with_file(&get_or_build("contexts.exe"), "größe app.exe");
    run.run_program(&["größe app.exe", "pbuffer"])
        .assert_passes();
}

#[test]
fn a_runtime_that_the_program_launched_goes_on() {
    let run = create_run_without_gl();
    let file = run.get_path("alive");
    run.run_client(&["plain.exe", "leave", "plain.exe touch alive"])
        .assert_status(0);
    let appears = |_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        file.exists()
    };
    assert!((0..300).any(appears));
}

#[test]
fn a_child_that_cannot_load_the_library_still_starts() {
    let words = [
        "plain.exe",
        "without",
        r"tool\glmulticast_layer.dll",
        "plain.exe exit 7",
    ];
    create_run_without_gl()
        .with_installation_in("tool")
        .run_client(&words)
        .assert_status(7)
        .assert_stderr_contains("runs unchecked: it cannot read");
}

#[test]
fn closing_the_console_still_writes_the_reports() {
    let run = Run::new(LoadMode::WithoutLayer).with_product_in("tool");
    let report = run.get_path("report.xml");
    run.run_client(&[
        "plain.exe",
        "close",
        r"tool\glmulticast.exe run --junit report.xml -- .\plain.exe sleep",
    ])
    .assert_status(0);
    assert!(
        fs::read_to_string(report)
            .unwrap()
            .contains("</testsuites>")
    );
}

#[test]
fn another_architecture_is_refused() {
    for (machine, name) in [(0x014c_u16, "32-bit x86"), (0xaa64, "ARM64")] {
        let mut program = fs::read(get_or_build("plain.exe")).unwrap();
        let header = u32::from_le_bytes(program[0x3c..0x40].try_into().unwrap()) as usize;
        program[header + 4..][..2].copy_from_slice(&machine.to_le_bytes());
        let run = create_run_without_gl();
        fs::write(run.get_path("other.exe"), program).unwrap();
        let refusal =
            format!("it is built for {name}, and the layer loads only into x86-64 programs");
        run.run_program(&["other.exe", "exit", "0"])
            .assert_status(126)
            .assert_stderr_contains(&refusal);
    }
}

#[test]
fn a_missing_program_is_named() {
    create_run_without_gl()
        .run_program(&["missing.exe"])
        .assert_status(127)
        .assert_stderr_contains(r"cannot start .\missing.exe");
}

#[test]
fn env_says_what_loads_the_layer() {
    let outcome = create_run_without_gl()
        .run_subcommand(&["env", "--gpus", "3"])
        .assert_status(0)
        .assert_stderr_contains("as opengl32.dll");
    assert!(outcome.stdout.contains("GLMULTICAST_GPUS=3\n"));
}

#[test]
fn the_selftest_passes() {
    create_run_without_gl()
        .run_subcommand(&["selftest"])
        .assert_status(0)
        .assert_stderr_contains("the layer is right on this machine");
}
