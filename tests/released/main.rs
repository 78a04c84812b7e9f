//! Compatibility with what users of the releases rely on.
//!
//! Release 0.1.0 (commit 22be5ff) wrote or read everything in `files/`, and release e4c6ba0
//! everything in `files-e4c6ba0/`. The scripts `record` and `record-e4c6ba0` show how. Those files
//! never change.

mod e4c6ba0;
mod interface;
mod reading;
mod settings_file;
mod writing;

use glmulticast_tests::{Launch, product};
use serde_json::Value;
use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

/// The directory in which the release ran.
const RELEASED_DIRECTORY: &str = "/tmp/app";
/// Each release's directory, as a prefix for [`get_fixture_path`].
const RELEASES: [&str; 2] = ["./", E4C6BA0];
const E4C6BA0: &str = "../files-e4c6ba0/";
const BUILD_APP: &str = "cc -g -fdebug-prefix-map=\"$(pwd -P)\"=. app.c -o app -lEGL -lGL";

fn get_fixture_path(name: &str) -> PathBuf {
    product::get_repository_root()
        .join("tests/released/files")
        .join(name)
}

fn read_text(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn parse_json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

fn read_released_records(log: &str) -> Vec<Value> {
    read_text(get_fixture_path(log))
        .lines()
        .map(parse_json)
        .collect()
}

/// Creates a shell that runs `script` in a copy of `files/`, with the current program on its
/// `PATH`.
fn create_default_shell(script: &str) -> Launch {
    create_shell(RELEASES[0], script)
}

/// Creates a shell that runs `script` in a copy of `files/` overlaid with the files of `release`,
/// with the current program on its `PATH`.
fn create_shell(release: &str, script: &str) -> Launch {
    let inherited = env::var_os("PATH").unwrap();
    let directories = [product::get_directory().to_owned()];
    let path =
        env::join_paths(directories.into_iter().chain(env::split_paths(&inherited))).unwrap();
    assert!(product::get_program_path().is_file());
    let launch = Launch::new("sh").args(["-c", script]).env("PATH", path);
    for source in [get_fixture_path("."), get_fixture_path(release).join(".")] {
        let mut copy = Command::new("cp");
        copy.arg("-R").arg(source).arg(launch.directory());
        assert!(copy.status().unwrap().success());
    }
    launch
}

/// Whether `current` contains everything in `released`. Objects may have additional keys.
fn is_superset(current: &Value, released: &Value) -> bool {
    match (current, released) {
        (Value::Object(current), Value::Object(released)) => released
            .iter()
            .all(|(key, old)| current.get(key).is_some_and(|new| is_superset(new, old))),
        (Value::Array(current), Value::Array(released)) => {
            let mut pairs = current.iter().zip(released);
            current.len() == released.len() && pairs.all(|(new, old)| is_superset(new, old))
        }
        _ => current == released,
    }
}

#[track_caller]
fn assert_includes(current: &Value, released: &Value) {
    assert!(
        is_superset(current, released),
        "released: {released}\ntoday: {current}"
    );
}

#[track_caller]
fn assert_one_includes(current: &[Value], released: &Value) {
    let is_there = current.iter().any(|item| is_superset(item, released));
    assert!(is_there, "nothing today is like {released}");
}
