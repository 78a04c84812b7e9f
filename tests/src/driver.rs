//! The drivers that the tests run on. The default is Mesa's software driver, so that results are
//! the same on every machine.

use crate::{fake_driver, product};
use std::{env, ffi::OsString, path::Path, path::PathBuf, sync::OnceLock};

/// Names the driver for a whole run of the tests.
const DRIVER_VARIABLE: &str = "GLTEST_DRIVER";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Driver {
    /// The system's, which is the default.
    Llvmpipe,
    /// The system's GL on top of Vulkan, over lavapipe.
    Zink,
    /// conda-forge's llvmpipe and lavapipe, which `./dev drivers` installs.
    RecentMesa,
    /// NVIDIA's, on a machine with one of its GPUs.
    Nvidia,
    /// `other_vendor.c`: the system's driver, modified to behave like other vendors' drivers.
    OtherVendor,
}

impl Driver {
    pub fn from_env() -> Self {
        match env::var(DRIVER_VARIABLE).as_deref() {
            Err(_) | Ok("llvmpipe") => Self::Llvmpipe,
            Ok("zink") => Self::Zink,
            Ok("recent-mesa") => Self::RecentMesa,
            Ok("nvidia") => Self::Nvidia,
            Ok("other-vendor") => Self::OtherVendor,
            Ok(other) => {
                panic!(
                    "{DRIVER_VARIABLE} is llvmpipe, zink, recent-mesa, other-vendor or nvidia, not {other}"
                )
            }
        }
    }

    /// Returns the environment variables that select this driver, with or without the layer.
    pub fn get_env_vars(self) -> Vec<(&'static str, OsString)> {
        let gallium = match self {
            // libglvnd prefers NVIDIA's EGL by itself.
            Self::Nvidia => return vec![("__GLX_VENDOR_LIBRARY_NAME", "nvidia".into())],
            Self::Zink => "zink",
            _ => "llvmpipe",
        };
        let mut variables = vec![
            ("LIBGL_ALWAYS_SOFTWARE", "1".into()),
            ("GALLIUM_DRIVER", gallium.into()),
            ("__GLX_VENDOR_LIBRARY_NAME", "mesa".into()),
        ];
        let prefix = match self {
            Self::RecentMesa => product::get_target_directory().join("recent-mesa"),
            _ => "/usr".into(),
        };
        let egl = prefix.join("share/glvnd/egl_vendor.d/50_mesa.json");
        assert!(egl.is_file(), "./dev installs {}", egl.display());
        variables.push(("__EGL_VENDOR_LIBRARY_FILENAMES", egl.into()));
        if self == Self::OtherVendor {
            let directory = get_other_vendor_directory();
            variables.extend([
                ("LD_LIBRARY_PATH", directory.into()),
                ("__GLX_VENDOR_LIBRARY_NAME", "other".into()),
                (
                    "__EGL_VENDOR_LIBRARY_FILENAMES",
                    directory.join("driver.json").into(),
                ),
                ("VK_ICD_FILENAMES", directory.join("driver.json").into()),
            ]);
        }
        if self == Self::RecentMesa {
            let vulkan = format!("share/vulkan/icd.d/lvp_icd.{}.json", env::consts::ARCH);
            variables.extend([
                ("LD_LIBRARY_PATH", prefix.join("lib").into()),
                ("VK_ICD_FILENAMES", prefix.join(vulkan).into()),
                // Without it, processes that start concurrently race to create a directory, and one
                // crashes.
                ("XDG_RUNTIME_DIR", prefix.clone().into()),
                // An older Mesa would shrink the index of a shared cache under this one's mapping.
                ("MESA_SHADER_CACHE_DIR", prefix.join("cache").into()),
            ]);
        }
        variables
    }
}

fn get_other_vendor_directory() -> &'static Path {
    static DIRECTORY: OnceLock<PathBuf> = OnceLock::new();
    DIRECTORY.get_or_init(|| fake_driver::build_driver("other_vendor", "libGLX_other.so.0"))
}
