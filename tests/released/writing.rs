//! The current library and program write what the release wrote for the same program.

use crate::*;
use glmulticast_tests::Outcome;
use std::{collections::BTreeSet, io::Cursor};

/// Keys whose values depend on the machine, the run or the wording.
const VARYING: [&str; 16] = [
    "run",
    "site",
    "time_ns",
    "duration_ns",
    "hidden_extensions",
    "pid",
    "address",
    "module",
    "program",
    "settings",
    "renderer",
    "link",
    "message",
    "call",
    "hint",
    "spec",
];

/// As when `log.jsonl` was made, with the settings of `glmulticast.toml`.
fn run_app(release: &str) -> Outcome {
    let run = "rm -r log.jsonl log-capture; glmulticast run -- ./app new";
    let outcome = create_shell(release, &format!("{BUILD_APP}; {run}")).run();
    outcome.assert_code(20);
    outcome
}

/// Lines in the notation of `log-keys.txt`, and for each key a line with its type.
fn describe_keys(records: &[Value]) -> BTreeSet<String> {
    fn describe_value(path: &str, value: &Value, lines: &mut BTreeSet<String>) {
        let type_name = match value {
            Value::Object(object) => {
                let is_map = [".rules", ".commands", ".settings"].map(|map| path.ends_with(map));
                for (key, value) in object {
                    let key = if is_map.contains(&true) { "*" } else { key };
                    describe_value(&format!("{path}.{key}"), value, lines);
                }
                "object"
            }
            Value::Array(items) => {
                items
                    .iter()
                    .for_each(|item| describe_value(path, item, lines));
                "array"
            }
            Value::String(text) => {
                lines.insert(format!("{path}={text}"));
                "string"
            }
            Value::Number(_) => "number",
            Value::Bool(_) => "boolean",
            Value::Null => "null",
        };
        lines.extend([path.to_owned(), format!("{path}: {type_name}")]);
    }
    let mut lines = BTreeSet::new();
    for record in records {
        describe_value(record["kind"].as_str().unwrap(), record, &mut lines);
    }
    lines
}

#[test]
fn every_key_is_written_with_the_same_type() {
    for release in RELEASES {
        let released = describe_keys(&read_released_records(&format!("{release}log.jsonl")));
        let current = describe_keys(&run_app(release).read_records());
        for key in read_text(get_fixture_path("log-keys.txt"))
            .lines()
            .filter(|_| release != E4C6BA0)
        {
            assert!(released.contains(key), "the released log lacks {key}");
            assert!(current.contains(key), "{key} is no longer written");
        }
        for typed in released.iter().filter(|line| !line.contains('=')) {
            assert!(current.contains(typed), "{typed} is no longer written");
        }
    }
}

fn remove_varying(value: &mut Value) {
    match value {
        Value::Object(object) => {
            object.retain(|key, _| !VARYING.contains(&key.as_str()));
            object.values_mut().for_each(remove_varying);
        }
        Value::Array(items) => items.iter_mut().for_each(remove_varying),
        _ => {}
    }
}

#[test]
fn findings_frames_and_steps_have_the_same_values() {
    for release in RELEASES {
        let outcome = run_app(release);
        let current = outcome.read_records();
        for mut released in read_released_records(&format!("{release}log.jsonl")) {
            // These depend on timing.
            if released["kind"] != "counts" && released["kind"] != "estimate" {
                remove_varying(&mut released);
                assert_one_includes(&current, &released);
            }
        }
        let silenced = "3 more over the repeat limit, 1 suppressed, 2 in the baseline";
        assert!(outcome.stderr.contains(silenced), "{outcome}");
    }
}

fn read_png_pixels(path: &Path) -> Vec<u8> {
    let bytes = fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut pixels).unwrap();
    pixels
}

#[test]
fn captured_images_have_the_same_names_and_pixels() {
    let (current, capture_directory) = (run_app(RELEASES[0]).directory, "log-capture/app-1");
    let names = fs::read_dir(get_fixture_path(capture_directory)).unwrap();
    let names: Vec<_> = names.map(|entry| entry.unwrap().file_name()).collect();
    assert_eq!(names.len(), 10);
    for name in names {
        let [new, old] = [
            current.join(capture_directory),
            get_fixture_path(capture_directory),
        ]
        .map(|root| read_png_pixels(&root.join(&name)));
        assert_eq!(new, old, "{name:?}");
    }
}

#[test]
fn a_new_baseline_has_the_same_entries() {
    let run = "glmulticast run --config none --write-baseline new.json -- ./app";
    let outcome = create_default_shell(&format!("{BUILD_APP}; {run}")).run();
    let current = parse_json(&read_text(
        outcome.assert_code(0).directory.join("new.json"),
    ));
    let released = parse_json(&read_text(get_fixture_path("baseline.json")));
    // The first release must refuse it, since it would ignore the paths.
    assert_eq!(current["version"], 2);
    for entry in released["accepted"].as_array().unwrap() {
        assert_one_includes(current["accepted"].as_array().unwrap(), entry);
    }
}
