//! `cargo install` installs only programs, so this builds the library for the program to embed.
//! Stable Cargo cannot depend on a `cdylib`, hence a second Cargo.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-env-changed=IS_IN_CHECKOUT");
    let out = PathBuf::from(get_variable("OUT_DIR"));
    let embedded_path = out.join("library");
    let is_built_too = env::var_os("DEP_GLMULTICAST_SETTINGS_WITH_LIBRARY").is_some();
    // A debug build in a checkout is for the tests, which run the release build.
    if is_built_too || env::var_os("IS_IN_CHECKOUT").is_some() && get_variable("PROFILE") == "debug"
    {
        return fs::write(embedded_path, []).expect("OUT_DIR can be written");
    }
    for sources in ["..", "../../rules", "../../Cargo.lock"] {
        println!("cargo::rerun-if-changed={sources}");
    }
    let (target, build_directory) = (get_variable("TARGET"), out.join("build"));
    let status = Command::new(get_variable("CARGO"))
        .args([
            "build",
            "--locked",
            "--release",
            "--package",
            "glmulticast-layer",
            "--target",
            &target,
        ])
        .arg("--target-dir")
        .arg(&build_directory)
        // The outer Cargo has locked its own, which the user's settings may name.
        .env("CARGO_BUILD_BUILD_DIR", &build_directory)
        .env("CARGO_INCREMENTAL", "0")
        .status();
    assert!(
        status.is_ok_and(|status| status.success()),
        "the layer's library failed to build"
    );
    let name = match get_variable("CARGO_CFG_TARGET_OS").as_str() {
        "windows" => "glmulticast_layer.dll",
        _ => "libglmulticast_layer.so",
    };
    fs::copy(
        build_directory.join(target).join("release").join(name),
        embedded_path,
    )
    .expect("the library has been built");
}

fn get_variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("Cargo sets {name}"))
}
