//! The library exports every command of the registry, and nothing that could clash with its host.

use glmulticast_tests::{Launch, product};
use std::{collections::BTreeSet, fs};

/// The symbols that the layer must interpose outside GL, GLX and EGL.
const OTHER_SYMBOLS: [&str; 23] = [
    "XGrabServer",
    "_Exit",
    "__asan_default_options",
    "__gmon_start__",
    "_exit",
    "dlclose",
    "dlopen",
    "dlsym",
    "execl",
    "execle",
    "execlp",
    "execv",
    "execve",
    "execveat",
    "execvp",
    "execvpe",
    "exit",
    "fexecve",
    "popen",
    "posix_spawn",
    "posix_spawnp",
    "quick_exit",
    "system",
];

fn list_exports() -> BTreeSet<String> {
    let nm = Launch::new("nm").args(["--dynamic", "--defined-only", "--format=just-symbols"]);
    let outcome = nm.args([product::get_library_path()]).run();
    outcome
        .assert_code(0)
        .stdout
        .lines()
        .map(str::to_owned)
        .collect()
}

/// Returns the command names in `{registry}.xml`. Uses plain text search, so as to share no bug
/// with the generator.
fn list_registry_commands(registry: &str) -> BTreeSet<String> {
    let script =
        std::process::Command::new(product::get_repository_root().join("scripts/registry"))
            .output();
    let path = String::from_utf8(script.unwrap().stdout).unwrap();
    let path = std::path::Path::new(path.trim()).with_file_name(format!("{registry}.xml"));
    let text = fs::read_to_string(path).expect("scripts/registry installs it");
    let name = |before: &str| Some(before.rsplit_once("<name>")?.1.to_owned());
    let prototypes = text.split_inclusive("</name></proto>");
    prototypes
        .filter_map(|part| name(part.strip_suffix("</name></proto>")?))
        .collect()
}

#[test]
fn every_gl_command_is_exported() {
    let (commands, exports) = (list_registry_commands("gl"), list_exports());
    assert!(commands.len() > 3200);
    let missing: Vec<_> = commands.difference(&exports).collect();
    assert!(missing.is_empty(), "{missing:?}");
}

#[test]
fn nothing_else_is_exported_but_window_system_functions_and_a_few_others() {
    let known: BTreeSet<_> = ["gl", "glx", "egl"]
        .into_iter()
        .flat_map(list_registry_commands)
        .collect();
    let exports = list_exports();
    let others: Vec<_> = exports.difference(&known).collect();
    assert_eq!(others, OTHER_SYMBOLS);
}
