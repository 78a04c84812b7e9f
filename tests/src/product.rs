//! Finds the release build, and brings it up to date so that no test sees a stale library.

use libloading::Library;
use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
    sync::OnceLock,
};

/// Names a directory that contains the program and the library, to test those without building.
pub const DIRECTORY_VARIABLE: &str = "GLTEST_PRODUCT_DIR";

/// Set if the library is built with a sanitizer. It cannot be preloaded then, since the sanitizer
/// calls its `dlsym` too early, so clients open it and take EGL's functions from it.
pub(crate) const SANITIZED_VARIABLE: &str = "GLTEST_SANITIZED";
/// Passes the library's path to a client that loads it with `dlopen`.
pub(crate) const OPEN_VARIABLE: &str = "GLTEST_OPEN_LAYER";

pub fn get_repository_root() -> &'static Path {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR"));
    tests.parent().expect("tests/ is inside the repository")
}

/// Returns Cargo's target directory.
pub fn get_target_directory() -> PathBuf {
    let configured = env::var_os("CARGO_TARGET_DIR");
    get_repository_root().join(configured.unwrap_or_else(|| "target".into()))
}

pub fn get_directory() -> &'static Path {
    static DIRECTORY: OnceLock<PathBuf> = OnceLock::new();
    DIRECTORY.get_or_init(|| match env::var_os(DIRECTORY_VARIABLE) {
        Some(directory) => std::path::absolute(directory).expect("the product folder is a path"),
        None => build_release(),
    })
}

pub fn get_library_path() -> PathBuf {
    require_file("libglmulticast_layer.so")
}

pub(crate) fn get_opened_library() -> Option<&'static Library> {
    static OPENED: OnceLock<Option<Library>> = OnceLock::new();
    // SAFETY: the library's constructor only registers a destructor.
    let open = |path| unsafe { Library::new(path) }.expect("the library can be opened");
    OPENED
        .get_or_init(|| env::var_os(OPEN_VARIABLE).map(open))
        .as_ref()
}

/// Ends the process through the library's `exit`, as a program does that has it preloaded.
pub(crate) fn exit() -> ! {
    if let Some(library) = get_opened_library() {
        // SAFETY: that is the signature of `exit`.
        unsafe { library.get::<extern "C" fn(i32) -> !>(b"exit") }.expect("it is exported")(0)
    }
    std::process::exit(0)
}

pub fn get_program_path() -> PathBuf {
    require_file("glmulticast")
}

fn require_file(name: &str) -> PathBuf {
    let path = get_directory().join(name);
    assert!(path.is_file(), "{} is missing", path.display());
    path
}

fn build_release() -> PathBuf {
    let output = Command::new(env!("CARGO"))
        .args(["build", "--release", "--quiet"])
        .current_dir(get_repository_root())
        .output()
        .expect("cargo runs");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "the build failed:\n{errors}");
    get_target_directory().join("release")
}
