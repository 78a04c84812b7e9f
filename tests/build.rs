//! Generates the clients' bindings with `gl_generator`, so that the tests share no mistake with the
//! layer's own generator.

use gl_generator::{Api, Fallbacks, GlobalGenerator, Profile, Registry};
use std::{env, fs::File, io, path::PathBuf};

const GL_EXTENSIONS: &[&str] = &[
    "GL_ARB_sample_locations",
    "GL_ARB_shading_language_include",
    "GL_ARB_sparse_buffer",
    "GL_EXT_bindable_uniform",
    "GL_EXT_direct_state_access",
    "GL_EXT_memory_object",
    "GL_EXT_memory_object_fd",
    "GL_EXT_semaphore",
    "GL_EXT_semaphore_fd",
    "GL_EXT_texture_compression_s3tc",
    "GL_NVX_conditional_render",
    "GL_NVX_linked_gpu_multicast",
    "GL_NV_conditional_render",
    "GL_NV_fence",
    "GL_NV_gpu_multicast",
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let profile = Profile::Compatibility;
    Registry::new(Api::Gl, (4, 6), profile, Fallbacks::None, GL_EXTENSIONS)
        .write_bindings(GlobalGenerator, &mut File::create(out.join("gl.rs"))?)?;
    let platforms = ["EGL_MESA_platform_surfaceless", "EGL_KHR_platform_x11"];
    Registry::new(Api::Egl, (1, 5), profile, Fallbacks::None, platforms)
        .write_bindings(GlobalGenerator, &mut File::create(out.join("egl.rs"))?)
}
