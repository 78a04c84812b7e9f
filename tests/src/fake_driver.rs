//! A mock driver for extensions that Mesa does not support, and for behaviour in which other
//! vendors differ.

use crate::{Case, Outcome, product};
use std::{env, ffi::OsString, fs, path::PathBuf, process::Command, sync::OnceLock};

const VENDOR_FILES: &str = "__EGL_VENDOR_LIBRARY_FILENAMES";

/// Runs on `fake_driver.c`: the system's Mesa, plus these extensions.
pub fn use_fake_driver(case: Case, extensions: &str) -> Case {
    (get_env_vars(extensions).into_iter()).fold(case, |case, (name, value)| case.env(name, value))
}

/// Returns the environment variables that select the fake driver with `extensions`.
pub fn get_env_vars(extensions: &str) -> [(&'static str, OsString); 2] {
    static MANIFEST: OnceLock<PathBuf> = OnceLock::new();
    let manifest =
        MANIFEST.get_or_init(|| build_driver("fake_driver", "libEGL_fake.so").join("driver.json"));
    [
        (VENDOR_FILES, manifest.into()),
        ("FAKE_GL_EXTENSIONS", extensions.into()),
    ]
}

/// Compiles `tests/src/{source}.c`. Returns a directory with `library` and `driver.json`, the
/// manifest for the EGL and Vulkan loaders.
pub(crate) fn build_driver(source: &str, library: &str) -> PathBuf {
    let directory = product::get_target_directory().join(source);
    // In a child process the library is already built and loaded.
    if env::var_os(crate::case::RUN_DIRECTORY_VARIABLE).is_none() {
        fs::create_dir_all(&directory).unwrap();
        let (library, source) = (
            directory.join(library),
            product::get_repository_root().join(format!("tests/src/{source}.c")),
        );
        let mut compile = Command::new("cc");
        compile
            .args(["-shared", "-fPIC", "-Wl,-z,nodelete", "-o"])
            .args([&library, &source])
            .arg("-ldl");
        assert!(
            compile
                .status()
                .expect("cc is installed (package gcc)")
                .success()
        );
        let text = serde_json::json!({"file_format_version": "1.0.0", "ICD": {"library_path": library, "api_version": "1.3.0"}});
        fs::write(directory.join("driver.json"), text.to_string()).unwrap();
    }
    directory
}

/// The calls that the fake driver printed.
pub fn get_received_calls(outcome: &Outcome) -> Vec<&str> {
    let calls = outcome
        .stdout
        .lines()
        .filter_map(|line| line.split_once("driver: "));
    calls.map(|(_, call)| call).collect()
}
