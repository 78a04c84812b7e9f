//! Which part of a race's call path a baseline entry must match.

use glmulticast_tests::{Launch, compile_c_program, product};

#[test]
fn a_race_may_get_other_callers_but_not_one_more_nor_another_function() {
    let program = compile_c_program(
        &product::get_repository_root().join("tests/programs/clients/passes.c"),
        "-lEGL",
    );
    let run = |options: [&str; 2], frame: &str| {
        let launch = Launch::glmulticast(["run", options[0], options[1], "--"]);
        launch.args([&program]).args([frame]).run()
    };
    let known = run(["--write-baseline", "known.json"], "old")
        .directory
        .join("known.json");
    for (frame, expected) in [
        ("old", None),
        ("renamed", None),
        ("old renamed", Some(["old_pass", "renamed_frame"])),
        ("new", Some(["new_pass", "new_frame"])),
        ("old new", Some(["new_pass", "new_frame"])),
    ] {
        let outcome = run(["--baseline", known.to_str().unwrap()], frame);
        let findings = outcome
            .assert_code(expected.map_or(0, |_| 20))
            .get_findings();
        let callers = findings
            .iter()
            .map(|finding| [0, 1].map(|nth| finding["callers"][nth]["function"].as_str().unwrap()));
        assert_eq!(Vec::from_iter(callers), expected.as_slice(), "{frame}");
    }
}
