//! Builds the C clients, each once.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs};

const MINGW: &str = "x86_64-w64-mingw32-gcc";

/// Returns the directory in the environment variable `variable`, which `./dev windows` sets.
pub fn get_directory(variable: &str) -> PathBuf {
    env::var_os(variable)
        .expect("`./dev windows` runs these tests")
        .into()
}

fn get_source_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("clients/{name}.c"))
}

/// The number of the line of a client that has `/* mark */`.
pub fn find_line(client: &str, mark: &str) -> usize {
    let text = fs::read_to_string(get_source_path(client)).unwrap();
    1 + text
        .lines()
        .position(|line| line.contains(&format!("/* {mark} */")))
        .unwrap()
}

/// `file` is `NAME.exe` or `NAME.dll` with DWARF, or `NAME-pdb.exe` with `NAME-pdb.pdb` beside it.
pub fn get_or_build(file: &str) -> PathBuf {
    static BUILT: Mutex<BTreeMap<String, PathBuf>> = Mutex::new(BTreeMap::new());
    let mut built = BUILT
        .lock()
        .unwrap_or_else(|poisoned| poisoned.into_inner());
    built
        .entry(file.to_owned())
        .or_insert_with(|| build_client(file))
        .clone()
}

fn build_client(file: &str) -> PathBuf {
    let directory = get_directory("WINDOWS_RUNS").join("clients");
    fs::create_dir_all(&directory).unwrap();
    let (stem, extension) = file.split_once('.').unwrap();
    let mut command = match stem.strip_suffix("-pdb") {
        None => Command::new(MINGW),
        Some(_) => {
            let libgcc = Command::new(MINGW)
                .arg("-print-libgcc-file-name")
                .output()
                .unwrap()
                .stdout;
            let mut clang = Command::new("clang");
            clang.args([
                "--target=x86_64-w64-mingw32",
                "-gcodeview",
                "-fuse-ld=lld",
                "-Wl,--pdb=",
                "-L",
            ]);
            clang.arg(
                Path::new(str::from_utf8(&libgcc).unwrap())
                    .parent()
                    .unwrap(),
            );
            clang
        }
    };
    // mingw's own glext.h and wglext.h are too old.
    command
        .args([
            "-g",
            "-static-libgcc",
            "-Wall",
            "-Werror",
            "-I/usr/include/khronos-api",
        ])
        // For Vulkan's headers, which suit any system.
        .args(["-idirafter", "/usr/include"])
        .args((extension == "dll").then_some("-shared"))
        .args((stem == "plain").then_some("-municode"))
        .arg(get_source_path(stem.trim_end_matches("-pdb")))
        .args((stem == "early").then(|| directory.join("plugin.dll")))
        .args(["-lopengl32", "-lgdi32", "-o"])
        .arg(directory.join(file));
    let output = command.output().expect("the compiler is installed");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    directory.join(file)
}
