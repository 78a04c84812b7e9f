//! What the driver offers in one context.

use gl_api::*;
use vulkan_link::DeviceIdentity;

use crate::workarounds::Workarounds;

const HANDLE_SUFFIX: &str = if cfg!(windows) { "win32" } else { "fd" };

#[derive(Clone, Copy, Default)]
pub struct Features {
    pub is_compatibility: bool,
    pub has_debug_output: bool,
    pub has_semaphores: bool,
    pub has_sample_locations: bool,
    pub has_w_scaling: bool,

    pub(crate) has_pack_invert: bool,
    pub(crate) workarounds: Workarounds,
    /// Under a failed condition, the driver drops the calls that set current vertex attributes.
    /// Probed once the GPUs are linked.
    pub(crate) drops_attributes: bool,
    pub(crate) imports_semaphores: bool,
    /// Whether the driver supports every command that the layer calls internally.
    pub(crate) can_emulate: bool,
    /// Present if the context can import Vulkan memory.
    pub identity: Option<DeviceIdentity>,
}

impl Features {
    /// Whether the current context is compiling a display list, which would record the layer's
    /// internal calls.
    pub(crate) fn has_open_list(&self) -> bool {
        self.is_compatibility && Gl::DIRECT.get_integer(GL_LIST_INDEX) != 0
    }
}

/// Returns the features and extension names of the current context, using only queries that raise
/// no error.
pub(crate) fn query_features(gl: Gl) -> (Features, Vec<String>) {
    let text = gl.get_string(GL_VERSION);
    let mut numbers = text.split(['.', ' ']).map(|part| part.parse().unwrap_or(0));
    let version: (u32, u32) = (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0));
    let extensions: Vec<String> = if version >= (3, 0) {
        let indices = 0..gl.get_unsigned(GL_NUM_EXTENSIONS);
        indices
            .map(|index| gl.get_indexed_string(GL_EXTENSIONS, index))
            .collect()
    } else {
        let list = gl.get_string(GL_EXTENSIONS);
        list.split_whitespace().map(str::to_owned).collect()
    };
    let has = |name: &str| extensions.iter().any(|extension| extension == name);

    let is_compatibility = match version {
        (..3, _) => true,
        (3, 0) => gl.get_unsigned(GL_CONTEXT_FLAGS) & GL_CONTEXT_FLAG_FORWARD_COMPATIBLE_BIT == 0,
        (3, 1) => has("GL_ARB_compatibility"),
        _ => match gl.get_unsigned(GL_CONTEXT_PROFILE_MASK) {
            // NVIDIA's driver returns 0 for a context created without a profile.
            0 => has("GL_ARB_compatibility"),
            mask => mask & GL_CONTEXT_COMPATIBILITY_PROFILE_BIT != 0,
        },
    };
    let needed = [
        "GL_ARB_copy_image",
        "GL_ARB_direct_state_access",
        "GL_ARB_get_texture_sub_image",
    ];
    let workarounds = Workarounds::from_driver(&gl.get_string(GL_RENDERER), &text, version);
    let features = Features {
        is_compatibility,
        has_debug_output: version >= (4, 3) || has("GL_KHR_debug"),
        has_semaphores: has("GL_EXT_semaphore"),
        has_sample_locations: has("GL_ARB_sample_locations"),
        has_w_scaling: has("GL_NV_clip_space_w_scaling"),
        has_pack_invert: has("GL_MESA_pack_invert"),
        workarounds,
        drops_attributes: false,
        imports_semaphores: has(&format!("GL_EXT_semaphore_{HANDLE_SUFFIX}")),
        can_emulate: version >= (4, 5) || (version >= (3, 1) && needed.into_iter().all(has)),
        identity: (!workarounds.misses_imported_writes
            && has(&format!("GL_EXT_memory_object_{HANDLE_SUFFIX}")))
        .then(|| query_identity(gl)),
    };
    (features, extensions)
}

fn query_identity(gl: Gl) -> DeviceIdentity {
    DeviceIdentity {
        device: gl.query_values(Command::GetUnsignedBytei_vEXT, &[GL_DEVICE_UUID_EXT, 0]),
        driver: gl.query_values(Command::GetUnsignedBytevEXT, &[GL_DRIVER_UUID_EXT]),
    }
}
