//! Behaviours of other vendors' drivers that the other tests do not exercise. `./dev other-vendor`
//! runs the other tests on the same driver.

use crate::comparison::compile_client;
use glmulticast_tests::{Driver, Launch, Outcome, Xvfb, fake_driver};

fn build_launch(case: &str) -> Launch {
    let launch = Launch::new(compile_client("vendors", "-lEGL -lGL -lX11"))
        .args([case])
        .set("read_gpu", "1");
    (Driver::OtherVendor.get_env_vars().into_iter())
        .fold(launch, |builder, (name, value)| builder.env(name, value))
}

fn run_client(case: &str) -> Outcome {
    build_launch(case).with_preload().run()
}

#[test]
fn a_masked_gpu_keeps_the_current_colour() {
    assert_eq!(
        run_client("attributes").assert_clean().stdout,
        "51 51 102 102 153 153 ".repeat(2)
    );
}

#[test]
fn the_names_of_varyings_last_until_the_link() {
    assert_eq!(run_client("varyings").assert_clean().stdout, "7 ");
}

#[test]
fn a_blit_decodes_an_srgb_window_that_is_called_linear() {
    assert_eq!(run_client("srgb_window").assert_clean().stdout, "124 124 ");
}

#[test]
fn the_layers_queries_may_fail_in_a_no_error_context() {
    assert_eq!(run_client("no_errors").assert_clean().stdout, "1 11 ");
}

#[test]
fn a_hidden_attribute_is_refused_though_the_driver_knows_it() {
    let server = Xvfb::start();
    let launch = || build_launch("multigpu_attribute").env("DISPLAY", server.display());
    assert_eq!(launch().run().assert_code(0).stdout, "1 ");
    let hidden = launch()
        .with_preload()
        .set("hide_extensions", "GLX_NV_multigpu_context")
        .run();
    assert!(hidden.assert_clean().stdout.ends_with("0 "), "{hidden}");
}

#[test]
fn locations_that_differ_between_gpus_make_the_run_inconclusive() {
    let launch = Launch::glmulticast(["run", "--require", "gl", "--"])
        .args([compile_client("threads", "-lEGL -lGL -lm")]);
    let variables = fake_driver::get_env_vars("GL_FAKE_other_locations").into_iter();
    let outcome = variables
        .fold(launch, |builder, (name, value)| builder.env(name, value))
        .args(["blocked_signal"])
        .run();
    assert!(
        outcome
            .assert_code(21)
            .stderr
            .contains("other locations or block indices"),
        "{outcome}"
    );
}
