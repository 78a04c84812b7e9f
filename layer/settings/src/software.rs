//! The variables behind the `software` setting.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

/// The variables that make GLX, EGL and Vulkan choose Mesa's software drivers. They must be set before
/// the first use of any of the three. A driver that is not installed is left out.
pub fn get_software_driver_variables() -> Vec<(&'static str, OsString)> {
    let mut variables = vec![
        ("LIBGL_ALWAYS_SOFTWARE", "1".into()),
        ("GALLIUM_DRIVER", "llvmpipe".into()),
    ];
    if cfg!(windows) {
        // There, `gl_library` chooses Mesa.
        return variables;
    }
    variables.push(("__GLX_VENDOR_LIBRARY_NAME", "mesa".into()));
    if let Some(mesa) = find_manifests("glvnd/egl_vendor.d", "mesa") {
        variables.push(("__EGL_VENDOR_LIBRARY_FILENAMES", mesa));
    }
    if let Some(lavapipe) = find_manifests("vulkan/icd.d", "lvp_icd") {
        // Vulkan loaders before 1.3.207 know only the second name.
        variables.push(("VK_DRIVER_FILES", lavapipe.clone()));
        variables.push(("VK_ICD_FILENAMES", lavapipe));
    }
    variables
}

/// The manifests whose name has `driver`, from the first data directory with any. There is one per
/// architecture; the loaders skip those that do not fit.
fn find_manifests(subdirectory: &str, driver: &str) -> Option<OsString> {
    let configured = env::var_os("XDG_DATA_DIRS").unwrap_or_default();
    let standard = ["/usr/local/share", "/usr/share", "/etc"].map(PathBuf::from);
    env::split_paths(&configured)
        .filter(|root| root.is_absolute())
        .chain(standard)
        .find_map(|root| {
            let mut files: Vec<PathBuf> = root
                .join(subdirectory)
                .read_dir()
                .ok()?
                .flatten()
                .filter(|entry| {
                    entry
                        .file_name()
                        .to_str()
                        .is_some_and(|name| name.contains(driver) && name.ends_with(".json"))
                })
                .map(|entry| entry.path())
                .collect();
            files.sort();
            env::join_paths(files).ok().filter(|list| !list.is_empty())
        })
}
