//! The faults of Mesa's drivers that the layer works around, and the versions that have them.
//!
//! zink's were seen in Mesa 22.3. No later version has been tested, so they apply to every version.
//!
//! Four more cost too little to make conditional:
//!
//! - Mesa 22.3 ignores the offset of an import, so every `vulkan_link::Memory` is a dedicated allocation.
//! - llvmpipe refuses to import a buffer that ends with its memory, so that memory has padding.
//! - zink reads a 3D texture from slice 0, whichever is requested (`transfer/image.rs`).
//! - zink does not preserve packed floats (`transfer/encoding.rs`).

#[derive(Clone, Copy, Default)]
pub(crate) struct Workarounds {
    /// zink applies conditional rendering to its own copies, and to clears that it has deferred.
    pub condition_leaks: bool,
    /// zink's conditional rendering sees only the samples since its query's last flush.
    pub condition_misses_samples: bool,
    /// zink does not wait for work that has been flushed already: not in `glFinish`, in a read of a
    /// buffer, or when a context is destroyed. The workaround needs the timer queries of GL 3.3.
    pub skips_flushed_work: bool,
    /// zink may never return from the helper context's `glReadPixels` of a drawable.
    pub hangs_in_window_reads: bool,
    /// zink passes the import test, but then misses a copy into an imported sRGB texture.
    pub misses_imported_writes: bool,
    /// llvmpipe 22.3 unmaps imported memory when its memory object is deleted, and 26.2 does not. It
    /// applies to versions before 26; see `objects/retention.rs`.
    pub unmaps_with_memory_object: bool,
}

impl Workarounds {
    /// `renderer` and `version_text` are the values of `GL_RENDERER` and `GL_VERSION`.
    pub fn from_driver(renderer: &str, version_text: &str, gl_version: (u32, u32)) -> Self {
        let is_zink = renderer.starts_with("zink");
        let mesa_major = (version_text.split_once("Mesa "))
            .and_then(|(_, version)| version.split('.').next()?.parse::<u32>().ok());
        Self {
            condition_leaks: is_zink,
            condition_misses_samples: is_zink,
            skips_flushed_work: is_zink && gl_version >= (3, 3),
            hangs_in_window_reads: is_zink,
            misses_imported_writes: is_zink,
            unmaps_with_memory_object: renderer.starts_with("llvmpipe")
                && mesa_major.is_none_or(|major| major < 26),
        }
    }
}
