//! The OpenXR runtime in `tests/vr/runtime`.

use crate::product;
use std::{env, fs, path::PathBuf, process::Command, sync::OnceLock};

/// The environment variable from which the OpenXR loader reads the runtime's manifest path. See
/// [`get_manifest_path`].
pub const MANIFEST_VARIABLE: &str = "XR_RUNTIME_JSON";
const LIBRARY: &str = "libtest_runtime.so";

pub fn get_manifest_path() -> PathBuf {
    static MANIFEST: OnceLock<PathBuf> = OnceLock::new();
    let build = || {
        let directory = product::get_target_directory().join("vr-runtime");
        let manifest = directory.join("runtime.json");
        // In a child process the runtime is already built and loaded.
        if env::var_os(MANIFEST_VARIABLE).is_none_or(|path| path != manifest) {
            fs::create_dir_all(&directory).unwrap();
            let sources = ["runtime.c", "vulkan_images.c"].map(|file_name| {
                product::get_repository_root()
                    .join("tests/vr/runtime")
                    .join(file_name)
            });
            let mut compile = Command::new("cc");
            compile
                .args(["-g", "-shared", "-fPIC", "-o"])
                .arg(directory.join(LIBRARY))
                .args(sources);
            assert!(
                compile
                    .args(["-lEGL", "-lOpenGL", "-lvulkan"])
                    .status()
                    .unwrap()
                    .success()
            );
            let text = serde_json::json!({"file_format_version": "1.0.0", "runtime": {"library_path": directory.join(LIBRARY)}});
            fs::write(&manifest, text.to_string()).unwrap();
        }
        manifest
    };
    MANIFEST.get_or_init(build).clone()
}

/// Returns the path of the runtime's library, which also exports the functions of `images.h`.
pub fn get_library_path() -> PathBuf {
    get_manifest_path().with_file_name(LIBRARY)
}
