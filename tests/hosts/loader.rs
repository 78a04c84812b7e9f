//! Plugins, and what the dynamic loader tells a program.

use crate::comparison::{assert_unchanged, compile_client, get_context_gpu_counts};
use glmulticast_tests::{Launch, product};
use std::path::PathBuf;

fn compile_plugin(options: &str) -> PathBuf {
    compile_client(
        "plugin",
        &format!("-shared -fPIC {options} -lEGL -lGL -ldl"),
    )
}

#[test]
fn a_plugin_gets_the_layer_however_it_is_bound() {
    let host = compile_client("host", "-ldl");
    // The second has read-only slots for its imports.
    for plugin in ["", "-fno-plt -Wl,-z,relro,-z,now", "-nostartfiles"].map(compile_plugin) {
        for binding in ["local", "deep"] {
            let outcome = assert_unchanged(&host, &[plugin.to_str().unwrap(), binding], "70 ");
            assert!(outcome.stderr.starts_with("1 1 1 "), "{outcome}");
            assert_eq!(get_context_gpu_counts(&outcome), [2], "{binding}");
        }
    }
}

/// The other GPUs' threads would wait for the loader's lock, which the constructor's thread holds.
#[test]
fn a_context_of_its_constructor_gets_one_gpu_and_the_user_is_told() {
    let (host, plugin) = (compile_client("host", "-ldl"), compile_plugin("-DEARLY"));
    for binding in ["local", "deep"] {
        let launch = Launch::new(&host).args([plugin.to_str().unwrap(), binding]);
        let outcome = launch.with_preload().run();
        assert_eq!(outcome.assert_code(0).stdout, "69 70 ");
        assert_eq!(get_context_gpu_counts(&outcome), [1, 2], "{binding}");
        assert!(outcome.stderr.contains("in its constructor"), "{outcome}");
    }
}

#[test]
fn a_constructor_at_the_programs_start_gets_all_gpus() {
    let plugin = compile_plugin("-DEARLY");
    let host = compile_client(
        "host",
        &format!("-ldl -Wl,--no-as-needed {}", plugin.display()),
    );
    let outcome = assert_unchanged(&host, &[plugin.to_str().unwrap(), "local"], "69 70 ");
    assert_eq!(get_context_gpu_counts(&outcome), [2, 2]);
}

#[test]
fn lookups_keep_their_caller_and_their_errors() {
    let directory = compile_plugin("").with_file_name("");
    let library = compile_client(
        "lookups",
        &format!("-shared -fPIC -ldl -Wl,-rpath,{}", directory.display()),
    );
    let expected = "1 10 01 01 01 10 01 01 10 10 ";
    assert_unchanged(
        &compile_client("host", "-ldl"),
        &[library.to_str().unwrap()],
        expected,
    );
}

#[test]
fn the_library_uses_no_private_symbol_of_the_c_library() {
    let symbols = Launch::new("nm")
        .args(["--dynamic"])
        .args([product::get_library_path()])
        .run();
    assert!(symbols.assert_code(0).stdout.contains("@GLIBC_2"));
    assert!(!symbols.stdout.contains("GLIBC_PRIVATE"));
}
