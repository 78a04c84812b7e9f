//! The current program and library offer everything on the release's lists.

use crate::*;
use std::collections::BTreeSet;

#[test]
fn every_command_and_flag_is_accepted() {
    let lists = RELEASES.map(|release| read_text(get_fixture_path(release).join("flags.txt")));
    for line in BTreeSet::from_iter(lists.iter().flat_map(|list| list.lines())) {
        // An unknown word is refused before `--help` is reached.
        let launch = Launch::new(product::get_program_path()).args(line.split(' '));
        let outcome = launch.args(["--help"]).run();
        assert_eq!(outcome.code, Some(0), "{line}: {outcome}");
    }
}

#[test]
fn every_exit_status_keeps_its_meaning() {
    let app = glmulticast_tests::compile_c_program(&get_fixture_path("app.c"), "-lEGL -lGL");
    for line in read_text(get_fixture_path("exit-statuses.txt")).lines() {
        let (status, command) = line.split_once(' ').unwrap();
        let launch = create_default_shell(command).set("config", "none");
        std::os::unix::fs::symlink(&app, launch.directory().join("app")).unwrap();
        let outcome = launch.run();
        assert_eq!(outcome.code, status.parse().ok(), "{command}: {outcome}");
    }
}

#[test]
fn every_symbol_is_exported() {
    let list = "nm --dynamic --defined-only --format=just-symbols \"$LIBRARY\"";
    for (release, symbol_count) in RELEASES.into_iter().zip([3335, 3381]) {
        let [released, current] = ["gzip -dc linux-exports.txt.gz", list].map(|command| {
            let outcome = create_shell(release, command)
                .env("LIBRARY", product::get_library_path())
                .run();
            BTreeSet::from_iter(outcome.assert_code(0).stdout.lines().map(str::to_owned))
        });
        assert_eq!(released.len(), symbol_count);
        assert_eq!(Vec::from_iter(released.difference(&current)), [""; 0]);
    }
}

#[test]
fn every_rule_is_listed_with_its_severity_and_error() {
    let outcome = create_default_shell("glmulticast rules --json").run();
    let current = parse_json(&outcome.assert_code(0).stdout);
    for line in include_str!("../../rules/tests/checks/released.txt").lines() {
        let released = match line.split_once(' ').unwrap() {
            (id, severity @ ("error" | "hazard" | "portability")) => {
                serde_json::json!({"id": id, "severity": severity, "gl_error": null})
            }
            (id, error) => serde_json::json!({"id": id, "severity": "error", "gl_error": error}),
        };
        assert_one_includes(current.as_array().unwrap(), &released);
    }
}

#[test]
fn either_variable_of_the_driver_requests_multicast() {
    let app = glmulticast_tests::compile_c_program(&get_fixture_path("app.c"), "-lEGL -lGL");
    for (variable, requests_multicast) in [
        ("GL_NV_GPU_MULTICAST", true),
        ("GL_NVX_LINKED_GPU_MULTICAST", true),
        ("ANOTHER", false),
    ] {
        let launch = Launch::new(&app).with_preload();
        let launch = launch.env_remove("GL_NV_GPU_MULTICAST").env(variable, "1");
        let rules = launch.run().assert_code(0).get_rule_ids();
        let is_reported = rules.contains(&"context/multicast-not-requested".into());
        assert_eq!(is_reported, !requests_multicast, "{variable}");
    }
}
