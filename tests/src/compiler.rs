//! Builds the C programs of the tests.

use crate::Launch;
use std::path::{Path, PathBuf};

/// Compiles `source` and returns the executable, which is named after it. `options` are separated
/// by spaces, and come after the source on the command line.
pub fn compile_c_program(source: &Path, options: &str) -> PathBuf {
    let name = source.file_stem().expect("a source is a file");
    let compiler = Launch::new("cc")
        .args([source])
        .args(["-g", "-Wall", "-Wextra", "-Werror", "-o"])
        .args([name]);
    let outcome = compiler.args(options.split_whitespace()).run();
    outcome.assert_code(0).directory.join(name)
}
