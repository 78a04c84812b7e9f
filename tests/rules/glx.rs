//! The modes of GLX_NV_multigpu_context.

use crate::probe::*;
use glmulticast_tests::client::{multigpu::*, open_display, x11};
use glmulticast_tests::prelude::*;
use std::{sync::Barrier, thread};

/// Asserts the X errors, and each finding's rule and error, since the previous call.
#[track_caller]
fn assert_reported(errors: &[u8], findings: &[(&str, Option<&str>)]) {
    assert_eq!(x11::take_errors(), errors);
    let reported = take_new_findings();
    let reported = reported.iter().map(|finding| {
        (
            finding["rule"].as_str().unwrap(),
            finding["gl_error"].as_str(),
        )
    });
    assert_eq!(
        reported
            .filter(|(rule, _)| rule.starts_with("glX"))
            .collect::<Vec<_>>(),
        findings
    );
}

fn create_glx_case() -> Case {
    create_probe_case().platform(Platform::GlxPbuffer)
}

#[test]
fn the_mode_must_be_valid_and_supported() {
    for gpus in [1, 2] {
        create_glx_case().set("gpus", gpus).run(|client| {
            for mode in [
                0,
                ATTRIBUTE,
                SINGLE,
                AFR,
                MULTICAST,
                MULTI_DISPLAY_MULTICAST,
                MULTI_DISPLAY_MULTICAST + 1,
            ] {
                let context =
                    client
                        .display
                        .try_create_context(Profile::Core, None, &[ATTRIBUTE, mode]);
                let rule = match mode {
                    SINGLE => None,
                    AFR..=MULTI_DISPLAY_MULTICAST => {
                        (gpus == 1).then_some("glXCreateContextAttribsARB/mode-unsupported")
                    }
                    _ => Some("glXCreateContextAttribsARB/mode-invalid"),
                };
                assert_eq!(context.is_none(), rule.is_some());
                match rule {
                    Some(rule) => assert_reported(&[x11::BadValue], &[(rule, Some("BadValue"))]),
                    None => assert_reported(&[], &[]),
                }
            }
        });
    }
}

#[test]
fn a_drawable_has_one_mode_at_a_time() {
    create_glx_case().run_without_context(|| {
        let display = open_display(Platform::GlxPbuffer);
        let context = |attributes: &[i32]| {
            display
                .try_create_context(Profile::Core, None, attributes)
                .unwrap()
        };
        let [single, multicast, second_multicast] =
            [SINGLE, MULTICAST, MULTICAST].map(|mode| context(&[ATTRIBUTE, mode]));
        let [first, second] = [0; 2].map(|_| display.create_drawable(SIZE, SIZE));
        let refused = |draw, read| {
            assert!(!display.try_make_current(single, draw, read));
            let finding = (
                "glXMakeCurrent/drawable-in-other-mode",
                Some("GLXBadContextState"),
            );
            assert_reported(&[x11::get_glx_bad_context_state_code()], &[finding]);
        };

        for context in [context(&[]), multicast, second_multicast] {
            display.make_current(context, first);
        }
        assert_reported(&[], &[]);
        refused(first, first);
        refused(second, first);
        assert_eq!(get_gpu_count(), 2, "the old context stays current");
        display.make_current(single, second);
        assert_reported(&[], &[]);

        let step = Barrier::new(2);
        thread::scope(|scope| {
            scope.spawn(|| {
                display.make_current(multicast, first);
                step.wait();
                step.wait();
                display.release_current();
            });
            step.wait();
            refused(first, first);
            step.wait();
        });
        display.make_current(single, first);
        assert_reported(&[], &[("glXMakeCurrent/drawable-changes-mode", None)]);
        display.release_current();
    });
}
