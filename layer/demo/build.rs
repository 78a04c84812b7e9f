//! The demo is an ordinary GL program, so it takes ordinary bindings and none of the layer's.

use gl_generator::{Api, Fallbacks, GlobalGenerator, Profile, Registry};
use std::{env, fs::File, io, path::Path};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    let out = env::var_os("OUT_DIR").expect("cargo sets OUT_DIR");
    let mut file = File::create(Path::new(&out).join("gl.rs"))?;
    let extensions = ["GL_NV_gpu_multicast"];
    Registry::new(Api::Gl, (4, 5), Profile::Core, Fallbacks::None, extensions)
        .write_bindings(GlobalGenerator, &mut file)
}
