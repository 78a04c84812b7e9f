//! Interop that only GPU 0 receives, and the extensions that are hidden.

use std::ffi::c_void;
use std::mem::transmute_copy;

use glmulticast_tests::prelude::*;

const RULE: &str = "gl/unmirrored-command";

unsafe fn load_gl_function<T>(client: &Client, name: &str) -> T {
    transmute_copy(&client.display.get_proc_address(name))
}

/// Binds a new texture that aliases another through an `EGLImage`. Returns that other texture.
unsafe fn bind_egl_image(client: &Client) -> GLuint {
    const EGL_GL_TEXTURE_2D: u32 = 0x30B1;
    let current = |name| load_gl_function::<extern "C" fn() -> usize>(client, name)();
    let source = create_texture_2d(gl::RGBA8, 4, 4);
    clear_texture(source, Some(GREEN));
    let create: extern "C" fn(usize, usize, u32, usize, usize) -> *const c_void =
        load_gl_function(client, "eglCreateImage");
    let image = create(
        current("eglGetCurrentDisplay"),
        current("eglGetCurrentContext"),
        EGL_GL_TEXTURE_2D,
        source as usize,
        0,
    );
    gl::BindTexture(gl::TEXTURE_2D, create_texture(gl::TEXTURE_2D));
    gl::EGLImageTargetTexture2DOES(gl::TEXTURE_2D, image);
    source
}

unsafe fn sample_on_gpus(mask: u32) {
    gl::TexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MIN_FILTER, gl::NEAREST as i32);
    gl::UseProgram(create_fill_program(
        "uniform sampler2D image;",
        "texture(image, vec2(0.5))",
    ));
    with_render_mask(mask, draw_triangle);
}

fn is_inconclusive(outcome: &Outcome) -> bool {
    (outcome.read_records_of_kind("problem").iter())
        .any(|problem| problem["proves_nothing"] == true)
}

#[test]
fn an_external_image_is_a_finding_and_its_use_on_another_gpu_is_inconclusive() {
    for (mask, hazards, expects_inconclusive) in
        [(0b01, "on", false), (0b11, "on", true), (0b01, "off", true)]
    {
        let case = Case::new()
            .expect(RULE)
            .tolerate_problems()
            .set("hazards", hazards);
        let outcomes = case.run(|client| unsafe {
            bind_egl_image(client);
            sample_on_gpus(mask);
            assert_eq!(read_gpu_pixel(0, 1, 1), GREEN);
        });
        assert_eq!(
            outcomes[0].get_findings()[0]["command"],
            "glEGLImageTargetTexture2DOES"
        );
        assert_eq!(
            is_inconclusive(&outcomes[0]),
            expects_inconclusive,
            "{}",
            outcomes[0]
        );
    }
}

#[test]
fn a_program_that_is_shown_one_gpu_loses_nothing() {
    for (setting, value) in [("gpus", "1"), ("context_mode", "single")] {
        Case::new().set(setting, value).run(|client| unsafe {
            bind_egl_image(client);
            sample_on_gpus(0b1);
            assert_eq!(read_pixel(1, 1), GREEN);
        });
    }
}

#[test]
fn a_hidden_extension_is_a_finding_and_is_inconclusive_if_results_may_depend_on_it() {
    for (command, expects_inconclusive) in [
        ("glMakeTextureHandleResidentARB", true),
        ("glBeginPerfMonitorAMD", false),
    ] {
        let outcomes = Case::new()
            .expect(RULE)
            .tolerate_problems()
            .run(|client| unsafe {
                load_gl_function::<extern "C" fn(u64)>(client, command)(1);
                get_error();
                gl::UseProgram(create_solid_program(RED));
                draw_triangle();
            });
        assert_eq!(outcomes[0].get_findings()[0]["command"], command);
        assert_eq!(is_inconclusive(&outcomes[0]), expects_inconclusive);
    }
}

#[test]
fn a_copy_of_the_window_system_is_a_finding() {
    let case = Case::new()
        .platform(Platform::GlxPbuffer)
        .expect(RULE)
        .tolerate_problems();
    for mask in [0b01, 0b10] {
        let outcomes = case.run(|client| unsafe {
            #[rustfmt::skip]
            type Copy = extern "C" fn(usize, usize, u32, u32, i32, i32, i32, i32, usize, u32, u32, i32, i32, i32, i32, i32, i32, i32);
            let current = |name| load_gl_function::<extern "C" fn() -> usize>(client, name)();
            let ([from, to], target) = ([0; 2].map(|_| create_texture_2d(gl::RGBA8, 4, 4)), gl::TEXTURE_2D);
            let (display, context) = (current("glXGetCurrentDisplay"), current("glXGetCurrentContext"));
            load_gl_function::<Copy>(client, "glXCopyImageSubDataNV")(display, context, from, target, 0, 0, 0, 0, context, to, target, 0, 0, 0, 0, 4, 4, 1);
            gl::BindTexture(target, to);
            sample_on_gpus(mask);
        });
        assert_eq!(
            outcomes[0].get_findings()[0]["command"],
            "glXCopyImageSubDataNV"
        );
        assert_eq!(is_inconclusive(&outcomes[0]), mask == 0b10);
    }
}

#[test]
fn hidden_extensions_are_named_when_they_may_be_the_cause() {
    const HIDDEN: &str = "GL_AMD_pinned_memory";
    let quiet = Case::new()
        .run(|_| unsafe { gl::RenderGpuMaskNV(1) })
        .remove(0);
    let plain = Case::new()
        .run(|_| assert!(!has_extension(HIDDEN)))
        .remove(0);
    assert!(plain.stderr.contains(HIDDEN) && !quiet.stderr.contains(HIDDEN));

    let failed = quiet.directory.join("failed.jsonl");
    let log = std::fs::read_to_string(quiet.directory.join("log.jsonl")).unwrap();
    std::fs::write(
        &failed,
        log + "{\"kind\":\"exit\",\"status\":3,\"pid\":1}\n",
    )
    .unwrap();
    let report = Launch::glmulticast(["report"]).args([failed]).run();
    assert!(
        report.assert_code(3).to_string().contains(HIDDEN),
        "{report}"
    );
    assert!(
        Launch::glmulticast(["doctor"])
            .run()
            .stdout
            .contains(HIDDEN)
    );
}

#[test]
fn an_image_outlives_its_per_gpu_texture() {
    Case::new()
        .expect("gl/unmirrored-command")
        .run(|client| unsafe {
            gl::DeleteTextures(1, &bind_egl_image(client));
            gl::Finish();
            sample_on_gpus(0b01);
            assert_eq!(read_gpu_pixel(0, 0, 0), GREEN);
        });
}
