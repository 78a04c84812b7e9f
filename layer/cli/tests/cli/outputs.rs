//! No output replaces a file of the user's.

use crate::sandbox::{Sandbox, get_repository_path};

const FLAGS: [&str; 5] = ["report", "junit", "sarif", "write-baseline", "log"];

#[test]
fn an_output_replaces_only_an_empty_file_or_its_own_kind() {
    let sandbox = Sandbox::new();
    let run = |flag: &str, file: &str| {
        sandbox.run_shell(&format!(
            "glmulticast run --{flag} {file} -- ./client context pass"
        ))
    };
    for flag in FLAGS {
        sandbox.write_file(flag, "");
        run(flag, flag).assert_exit_status(0);
        run(flag, flag).assert_exit_status(0);
    }
    let foreign = [
        "notes",
        "<!DOCTYPE html><title>glmulticast: my notes</title>",
        "<?xml version=\"1.0\"?><testsuites name=\"mine\"/>",
        r#"{"runs": [{"tool": {"driver": {"name": "other"}}}]}"#,
        r#"{"kind":"order","pid":1}"#,
    ];
    for flag in FLAGS {
        let others = FLAGS
            .into_iter()
            .filter(|&other| other != flag)
            .map(|other| sandbox.read_file(other));
        for text in others.chain(foreign.map(str::to_owned)) {
            sandbox.write_file("mine", &text);
            sandbox
                .run_shell(&format!("glmulticast run --{flag} mine -- touch started"))
                .assert_exit_status(2)
                .assert_output_contains("is no glmulticast");
            assert!(
                sandbox.read_file("mine") == text && !sandbox.get_path("started").exists(),
                "{flag}"
            );
        }
    }
}

#[test]
fn an_omitted_file_name_or_a_parents_settings_overwrite_nothing() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("cp client app; glmulticast run --report ./app context")
        .assert_exit_status(2);
    sandbox.write_file("notes", "mine");
    sandbox.write_file("glmulticast.toml", "log = 'notes'");
    sandbox
        .run_shell("mkdir sub; cd sub; glmulticast run -- ../client context")
        .assert_exit_status(2);
    sandbox
        .run_shell("cmp client app && test $(cat notes) = mine")
        .assert_exit_status(0);
}

#[test]
fn with_preloading_alone_a_foreign_log_gets_a_message() {
    let sandbox = Sandbox::new();
    sandbox.write_file("notes", "mine");
    sandbox
        .run_preloaded("GLMULTICAST_LOG=notes ./client context draw")
        .assert_exit_status(0)
        .assert_output_contains("is no glmulticast log")
        .assert_output_contains("1 error");
    assert_eq!(sandbox.read_file("notes"), "mine");
}

#[test]
fn the_files_of_the_first_release_are_ours() {
    let sandbox = Sandbox::new();
    for (flag, file) in [("log", "log.jsonl"), ("write-baseline", "baseline.json")] {
        std::fs::copy(
            get_repository_path("tests/released/files").join(file),
            sandbox.get_path(file),
        )
        .unwrap();
        sandbox
            .run_shell(&format!(
                "glmulticast run --{flag} {file} -- ./client context pass"
            ))
            .assert_exit_status(0);
    }
}

#[test]
fn a_report_is_written_whole_or_not_at_all_and_through_links() {
    let sandbox = Sandbox::new();
    let first = "ln -s page link; glmulticast run --log log --report link -- ./client context draw";
    sandbox.run_shell(first).assert_exit_status(20);
    let page = sandbox.read_file("page");
    sandbox
        .run_shell(
            "chmod 640 page; trap '' XFSZ; ulimit -f 1; glmulticast report --report link log",
        )
        .assert_output_contains("cannot write link");
    assert!(sandbox.read_file("page") == page);
    sandbox
        .run_shell(
            "glmulticast report --report link log; test -L link && stat -c %a page && ! ls .glm*",
        )
        .assert_exit_status(0)
        .assert_output_contains("640");
}

#[test]
fn a_file_that_the_program_makes_meanwhile_stays() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --require none --junit out -- sh -c 'echo mine > out'")
        .assert_exit_status(21);
    assert_eq!(sandbox.read_file("out"), "mine\n");
}

#[test]
fn standard_output_is_appended_to_even_if_it_is_a_file() {
    let sandbox = Sandbox::new();
    sandbox.run_shell("echo earlier > out; glmulticast run --junit /dev/stdout -- ./client context pass >> out").assert_exit_status(0);
    assert!(sandbox.read_file("out").starts_with("earlier\n<?xml"));
}

#[test]
fn two_runs_that_share_a_log_keep_their_own_findings() {
    let sandbox = Sandbox::new();
    for (outer, inner, statuses) in [("draw", "pass", "20 0"), ("pass", "draw", "0 20")] {
        let run = "glmulticast run --log log --";
        let line = format!(
            "rm -f a b; mkfifo a b; {run} sh -c './client context {outer}; echo > a; cat b' & \
             cat a; {run} ./client context {inner}; inner=$?; echo > b; wait $!; echo statuses $? $inner"
        );
        sandbox
            .run_shell(&line)
            .assert_output_contains(&format!("statuses {statuses}"));
        sandbox
            .run_shell("glmulticast report log")
            .assert_exit_status(20)
            .assert_output_contains("1 error");
    }
}

#[test]
fn two_runs_that_share_a_log_keep_their_own_policies() {
    let sandbox = Sandbox::new();
    let run = "glmulticast run --log log";
    let line = format!(
        "mkfifo a b c; {run} -- sh -c 'echo > a; cat b; ./client context draw' & first=$!; cat a; \
         {run} --fail-on none -- sh -c './client context pass; echo > b; cat c' & wait $first; echo > c; wait"
    );
    sandbox.run_shell(&line);
    sandbox
        .run_shell("glmulticast report log")
        .assert_exit_status(20)
        .assert_output_contains("1 error");
}

#[test]
fn a_baseline_in_utf_16_is_read() {
    let sandbox = Sandbox::new();
    sandbox
        .run_shell("glmulticast run --write-baseline old -- ./client context draw")
        .assert_exit_status(0);
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let text = format!("\u{feff}{}", sandbox.read_file("old"));
        std::fs::write(
            sandbox.get_path("wide"),
            Vec::from_iter(text.encode_utf16().flat_map(order)),
        )
        .unwrap();
        sandbox
            .run_shell("glmulticast run --baseline wide -- ./client context draw")
            .assert_exit_status(0)
            .assert_output_contains("1 in the baseline");
    }
}
