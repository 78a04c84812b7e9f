//! How `run` and `env` load the library into a program, and how `run` supervises it.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;

use crate::sandbox::{LIBRARY, Sandbox};

#[test]
fn the_library_is_found_beside_the_program_or_where_packages_put_it() {
    let sandbox = Sandbox::new();
    sandbox.run_shell(&format!("mkdir -p lib/glmulticast; mv {LIBRARY} lib/glmulticast; glmulticast run -- ./client context pass")).assert_exit_status(0);
    sandbox
        .run_shell("rm -r lib; glmulticast run -- true")
        .assert_exit_status(2)
        .assert_output_contains(LIBRARY)
        .assert_output_contains("/lib/glmulticast/");
}

#[test]
fn paths_that_ld_preload_cannot_take_still_work() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("cp -al bin \"it's here\" && cp -al bin a:b")
        .assert_exit_status(0);
    sandbox
        .run_shell("TMPDIR=\"$PWD/a:b\" \"./it's here/glmulticast\" run -- ./client context draw")
        .assert_exit_status(20);
    sandbox
        .run_shell("./a:b/glmulticast run -- ./client context draw")
        .assert_exit_status(20);
    sandbox
        .run_shell("eval \"$(\"./it's here/glmulticast\" env --shell)\"; ./client draw")
        .assert_exit_status(0)
        .assert_output_contains("reported");
    sandbox
        .run_shell("./a:b/glmulticast env")
        .assert_exit_status(2)
        .assert_output_contains("use `glmulticast run`");
}

#[test]
fn run_keeps_other_preloads_and_passes_arguments_and_streams() {
    let sandbox = Sandbox::new();
    let line = r#"echo in | LD_PRELOAD=libm.so.6 glmulticast run --require none -- sh -c 'cat; echo "$LD_PRELOAD|$1"' - '--gpus 9'"#;
    assert_eq!(
        sandbox.run_shell(line).assert_exit_status(0).stdout,
        format!(
            "in\n{}:libm.so.6|--gpus 9\n",
            sandbox.get_path(LIBRARY).display()
        )
    );
}

#[test]
fn settings_from_every_source_are_passed_to_the_program() {
    let sandbox = Sandbox::new();
    sandbox.write_file(
        "glmulticast.toml",
        "gpus = 5\nrepeat_limit = 1\nsuppress = '*'",
    );
    let line = "glmulticast_gpus=2 glmulticast run --suppress '' --software -- sh -c 'env; cd /; $OLDPWD/client context draw draw'";
    sandbox
        .run_shell(line)
        .assert_exit_status(20)
        .assert_output_contains("1 error, 1 more over")
        .assert_output_contains("GLMULTICAST_GPUS=2\n")
        .assert_output_contains("LIBGL_ALWAYS_SOFTWARE=1\n")
        .assert_output_contains("/lvp_icd");
}

#[test]
fn env_prints_absolute_paths() {
    let sandbox = Sandbox::new();
    sandbox.write_file("glmulticast.toml", "gpus = 5");
    let line = |name: &str, file| format!("{name}={}\n", sandbox.get_path(file).display());
    let outcome = sandbox
        .run_shell("glmulticast env --log out.jsonl")
        .assert_exit_status(0)
        .assert_output_contains(&line("LD_PRELOAD", LIBRARY));
    outcome
        .assert_output_contains(&line("GLMULTICAST_LOG", "out.jsonl"))
        .assert_output_contains(&line("GLMULTICAST_CONFIG", "glmulticast.toml"));
}

#[test]
fn run_truncates_its_log_but_not_that_of_an_outer_run() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --log log -- ./client context other")
        .assert_exit_status(20);
    sandbox.run_shell("glmulticast run --log log -- sh -c './client context draw; glmulticast run -- ./client context pass'").assert_exit_status(20);
    assert_eq!(
        (
            sandbox.read_records("run").len(),
            sandbox.read_records("finding").len()
        ),
        (1, 1)
    );
    sandbox
        .run_shell(
            "mkdir tmp; TMPDIR=$PWD/tmp glmulticast run -- ./client context pass && rmdir tmp",
        )
        .assert_exit_status(0);
}

#[test]
fn a_signal_is_forwarded_and_the_reports_are_still_written() {
    let sandbox = Sandbox::new();
    let mut command = sandbox
        .build_command("exec glmulticast run --junit out.xml -- ./client context draw pause");
    let mut run = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(run.stdout.take().unwrap())
        .read_line(&mut String::new())
        .unwrap();
    sandbox
        .run_shell(&format!("kill -TERM {}", run.id()))
        .assert_exit_status(0);
    let output = run.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(143));
    assert!(String::from_utf8_lossy(&output.stderr).contains("1 error"));
    assert!(sandbox.read_file("out.xml").contains("failures=\"1\""));
}

#[test]
fn no_process_is_left_behind() {
    let sandbox = Sandbox::new();
    let ignores_sigterm = "trap \"\" TERM; ./client context pass; ./client pause & echo $!";
    let outcome = sandbox
        .run_shell(&format!("glmulticast run -- sh -c '{ignores_sigterm}'"))
        .assert_exit_status(0)
        .assert_output_contains("ended 1 descendant");
    assert!(!Path::new("/proc").join(outcome.stdout.trim()).exists());
    let using_gl = "mkfifo ready; ./client context pass open pause > ready & read line < ready";
    sandbox
        .run_shell(&format!("glmulticast run -- sh -c '{using_gl}'"))
        .assert_exit_status(21)
        .assert_output_contains("outlived the program");
}
