//! Interprets the input bytes as a settings file, and as environment variables.

use settings::{FILE_NAME, LoadedSettings, SettingSources};
use std::{ffi::OsStr, fs, os::unix::ffi::OsStrExt};
use tempfile::TempDir;

thread_local!(static DIRECTORY: TempDir = TempDir::new().expect("a folder can be made"));

pub fn fuzz_settings(bytes: &[u8]) {
    let directory = DIRECTORY.with(|temporary| temporary.path().to_owned());
    fs::write(directory.join(FILE_NAME), bytes).expect("the file can be written");
    let from_file = SettingSources {
        directory,
        ..SettingSources::default()
    };
    check_settings(&from_file.load());

    let variable = |line: &[u8]| {
        let (key, value) = line.split_at(line.iter().position(|&byte| byte == b'=')?);
        let name = [b"GLMULTICAST_", key].concat();
        Some((
            OsStr::from_bytes(&name).into(),
            OsStr::from_bytes(&value[1..]).into(),
        ))
    };
    let variables = bytes
        .split(|&byte| byte == b'\n')
        .filter_map(variable)
        .collect();
    check_settings(
        &SettingSources {
            variables,
            ..create_sources_without_file()
        }
        .load(),
    );
}

/// Returns sources with `config = none`, which also keeps the input from naming an existing file.
fn create_sources_without_file() -> SettingSources {
    SettingSources {
        flags: vec![("config".into(), "none".into())],
        directory: "/elsewhere".into(),
        ..SettingSources::default()
    }
}

fn check_settings(loaded: &LoadedSettings) {
    let settings = &loaded.settings;
    assert!((1..=16).contains(&settings.gpus), "{settings:?}");
    assert!(settings.read_gpu < settings.gpus, "{settings:?}");
    for error in &loaded.errors {
        assert!(!error.source.is_empty() && !error.message.is_empty());
    }

    // `run` hands the settings to the program as variables, which must mean the same there.
    let given = loaded
        .iter_given()
        .filter(|(definition, ..)| definition.key != "config");
    let variables =
        given.map(|(definition, _, value)| (definition.get_variable_name().into(), value.into()));
    let mut inherited = SettingSources {
        variables: variables.collect(),
        ..create_sources_without_file()
    }
    .load();
    assert_eq!(inherited.errors, []);
    inherited.settings.config.clone_from(&settings.config);
    assert_eq!(format!("{:?}", inherited.settings), format!("{settings:?}"));
}
