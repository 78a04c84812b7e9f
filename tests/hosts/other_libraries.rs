//! A reference to a GL symbol resolves to the same definition as without the layer.

use crate::comparison::{assert_unchanged, compile_client};
use glmulticast_tests::Launch;
use std::{fs, path::PathBuf};

fn compile_library(options: &str) -> PathBuf {
    compile_client("other_gl", &format!("-shared -fPIC {options} -ldl"))
}

#[track_caller]
fn assert_plugin_prints(options: &str, expected: &str) {
    let (host, plugin) = (compile_client("host", "-ldl"), compile_library(options));
    let linked = compile_client(
        "host",
        &format!("-ldl -Wl,--no-as-needed {}", plugin.display()),
    );
    for (host, binding) in [(&host, "local"), (&host, "deep"), (&linked, "local")] {
        assert_unchanged(host, &[plugin.to_str().unwrap(), binding], expected);
    }
}

#[test]
fn a_plugin_resolves_to_osmesa() {
    assert_plugin_prints("-DOSMESA -Wl,-z,relro,-z,now -lOSMesa", "51 1 ");
}

#[test]
fn a_pointer_may_have_a_commands_name() {
    assert_plugin_prints("-DPOINTER", "pointer ");
}

#[test]
fn a_weak_symbol_stays_null_without_gl() {
    assert_plugin_prints("-DWEAK", "0 ");
}

#[test]
fn a_library_that_is_opened_by_its_path_gets_its_calls() {
    let built = compile_library("-DOWN_EGL");
    let own = built.with_file_name("libEGL.so");
    fs::rename(built, &own).unwrap();
    assert_unchanged(
        &compile_client("other_gl_user", "-lEGL -lGL -ldl"),
        &[own.to_str().unwrap()],
        "30 own ",
    );
}

/// GPU 1 receives the calls that the library forwards, by either route.
#[test]
fn a_library_may_define_a_command_and_pass_it_on() {
    let own = compile_library("-DOWN_CLEAR -Wl,--no-as-needed -lEGL -lGL");
    let user = compile_client(
        "other_gl_user",
        &format!("{} -lEGL -lGL -ldl", own.display()),
    );
    assert_unchanged(&user, &[], "own 30 ");
}

#[test]
fn a_plugin_whose_load_cannot_be_detected_makes_the_run_inconclusive() {
    let (host, plugin) = (
        compile_client("host", "-ldl"),
        compile_library("-DOSMESA -nostartfiles -lOSMesa"),
    );
    let outcome = Launch::glmulticast(["run", "--require", "none", "--"])
        .args([host, plugin])
        .run();
    assert!(
        outcome
            .assert_code(21)
            .stderr
            .contains("preloading has bound it to the layer"),
        "{outcome}"
    );
}
