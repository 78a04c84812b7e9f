//! The program and the library both depend on this crate, so it can tell the program's build script
//! whether Cargo is building the library too. `cargo install` never does.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_FEATURE_LIBRARY").is_some() {
        println!("cargo::metadata=with_library=1");
    }
}
