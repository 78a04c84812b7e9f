//! Builds the C programs in `clients/`.

use glmulticast_tests::product;
use std::path::PathBuf;

/// `options` go to the compiler after the source, separated by spaces.
pub fn compile_c_client(name: &str, options: &str) -> PathBuf {
    glmulticast_tests::compile_c_program(&get_source_path(name), options)
}

/// The number of the first line of the client `name` that contains `text`.
pub fn find_line(name: &str, text: &str) -> usize {
    let source = std::fs::read_to_string(get_source_path(name)).unwrap();
    1 + source.lines().position(|line| line.contains(text)).unwrap()
}

fn get_source_path(name: &str) -> PathBuf {
    product::get_repository_root().join(format!("tests/programs/clients/{name}.c"))
}
