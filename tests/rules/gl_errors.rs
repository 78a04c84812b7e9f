//! `gl/error`, and what the program sees of its own errors meanwhile.

use std::ffi::{CStr, c_void};

use glmulticast_tests::fake_driver::use_fake_driver;
use glmulticast_tests::prelude::*;
use serde_json::Value;

fn create_case() -> Case {
    Case::new().set_each("gpus", [1, 2]).expect("gl/error")
}

fn get_text<'a>(finding: &'a Value, key: &str) -> &'a str {
    finding[key].as_str().unwrap_or_default()
}

#[test]
fn an_error_is_reported_once_at_its_call_on_every_path() {
    let outcomes = create_case().run(|_| unsafe {
        gl::DebugMessageControl(
            gl::DONT_CARE,
            gl::DONT_CARE,
            gl::DONT_CARE,
            0,
            null(),
            gl::FALSE,
        );
        gl::Disable(gl::DEBUG_OUTPUT);
        gl::LineWidth(-1.0);
        gl::Uniform4fv(0, 1, [0.0; 4].as_ptr());
        gl::DrawArrays(gl::TRIANGLES, 0, -1);
        while get_error() != gl::NO_ERROR {}
    });
    for outcome in outcomes {
        let errors = outcome.get_gl_errors();
        let calls = Vec::from_iter(
            errors
                .iter()
                .map(|finding| get_text(finding, "call").split(", ").next().unwrap()),
        );
        assert_eq!(
            calls,
            [
                "glLineWidth(width = -1.0)",
                "glUniform4fv(location = 0",
                "glDrawArrays(mode = GL_TRIANGLES"
            ]
        );
        assert_eq!(
            (
                get_text(&errors[0], "message"),
                get_text(&errors[0], "gl_error")
            ),
            ("GL_INVALID_VALUE in glLineWidth", "GL_INVALID_VALUE")
        );
        for (finding, call) in
            errors
                .iter()
                .zip(["gl::LineWidth", "gl::Uniform4fv", "gl::DrawArrays"])
        {
            let line = include_str!("gl_errors.rs")
                .lines()
                .nth(finding["line"].as_u64().unwrap() as usize - 1);
            assert!(
                get_text(finding, "file").ends_with("gl_errors.rs") && line.unwrap().contains(call),
                "{finding}"
            );
        }
    }
}

#[test]
fn a_failed_compile_and_a_failed_link_have_the_drivers_log() {
    let case = Case::new()
        .set_each("gpus", [1, 2])
        .set_each("driver_errors", ["off", "on"]);
    let outcomes = case.expect("gl/shader-failed").run(|_| unsafe {
        let (shader, program) = (gl::CreateShader(gl::VERTEX_SHADER), gl::CreateProgram());
        gl::ShaderSource(shader, 1, &c"void main() { nowhere = 1; }".as_ptr(), null());
        gl::CompileShader(shader);
        gl::AttachShader(program, shader);
        gl::LinkProgram(program);
        create_solid_program(RED);
    });
    for warnings in outcomes.iter().map(Outcome::get_gl_warnings) {
        let messages = Vec::from_iter(warnings.iter().map(|warning| get_text(warning, "message")));
        assert!(
            matches!(*messages, [first, second] if first.contains("`nowhere' undeclared") && second.contains("failed to link: error")),
            "{messages:?}"
        );
    }
}

#[test]
fn a_silent_drivers_error_is_reported_when_the_program_queries_it() {
    let outcomes = use_fake_driver(create_case(), "GL_FAKE_silent").run(|_| unsafe {
        gl::LineWidth(-1.0);
        assert_eq!(get_error(), gl::INVALID_VALUE);
    });
    for errors in outcomes.iter().map(Outcome::get_gl_errors) {
        assert_eq!(
            Vec::from_iter(errors.iter().map(|finding| get_text(finding, "message"))),
            ["glGetError returns GL_INVALID_VALUE; the line is approximate"]
        );
    }
}

#[test]
fn an_error_that_has_a_rule_or_driver_errors_gets_no_second_finding() {
    let outcomes = Case::new()
        .set_each("driver_errors", ["off", "on"])
        .tolerate("error")
        .run(|_| unsafe {
            gl::RenderGpuMaskNV(0);
            assert_eq!(get_error(), gl::INVALID_OPERATION);
            crate::probe::run_inside_begin_end(|| gl::MulticastBarrierNV());
            assert_eq!(get_error(), gl::INVALID_OPERATION);
            gl::LineWidth(-1.0);
            assert_eq!(get_error(), gl::INVALID_VALUE);
        });
    for (outcome, last) in outcomes.iter().zip(["gl/error", "gl/driver-error"]) {
        let findings = outcome.read_records_of_kind("finding");
        let rules = Vec::from_iter(findings.iter().map(|finding| get_text(finding, "rule")));
        assert_eq!(
            rules,
            [
                "RenderGpuMaskNV/mask-zero",
                "MulticastBarrierNV/inside-begin-end",
                last
            ]
        );
    }
}

extern "system" fn print_message(
    source: u32,
    kind: u32,
    _: u32,
    severity: u32,
    length: i32,
    text: *const GLchar,
    parameter: *mut c_void,
) {
    println!(
        "seen: {source} {kind} {severity} {length} {:?} {parameter:?}",
        unsafe { CStr::from_ptr(text) }
    );
}

fn print_state() {
    let (mut numbers, mut text, mut parameter) = ([[0_u32; 16]; 4], [0_u8; 60], null_mut());
    let [sources, kinds, severities, lengths] = numbers.each_mut().map(|array| array.as_mut_ptr());
    let state = [
        gl::DEBUG_OUTPUT,
        gl::DEBUG_OUTPUT_SYNCHRONOUS,
        gl::DEBUG_LOGGED_MESSAGES,
        gl::DEBUG_NEXT_LOGGED_MESSAGE_LENGTH,
    ]
    .map(get_integer);
    unsafe {
        let count = gl::GetDebugMessageLog(
            16,
            60,
            sources,
            kinds,
            null_mut(),
            severities,
            lengths.cast(),
            text.as_mut_ptr().cast(),
        );
        gl::GetPointerv(gl::DEBUG_CALLBACK_USER_PARAM, &raw mut parameter as _);
        let switches = [gl::DEBUG_OUTPUT, gl::DEBUG_OUTPUT_SYNCHRONOUS]
            .map(|capability| gl::IsEnabled(capability));
        println!(
            "seen: {state:?} {switches:?} {count} {numbers:?} {text:?} {:?} {}",
            parameter,
            get_error()
        );
    }
}

#[test]
fn the_program_sees_what_it_sees_on_the_bare_driver() {
    let body = |_: &Client| unsafe {
        let filter = |is_on| {
            gl::DebugMessageControl(
                gl::DONT_CARE,
                gl::DEBUG_TYPE_ERROR,
                gl::DONT_CARE,
                0,
                null(),
                is_on,
            )
        };
        let steps: [&dyn Fn(); 10] = [
            &|| (),
            &|| gl::Enable(gl::DEBUG_OUTPUT),
            &|| (0..20).for_each(|_| gl::PointSize(-1.0)),
            &|| {
                _ = gl::GetDebugMessageLog(
                    100,
                    0,
                    null_mut(),
                    null_mut(),
                    null_mut(),
                    null_mut(),
                    null_mut(),
                    null_mut(),
                )
            },
            &|| gl::DebugMessageCallback(Some(print_message), 7 as _),
            &|| gl::PushDebugGroup(gl::DEBUG_SOURCE_APPLICATION, 1, -1, c"quiet".as_ptr()),
            &|| filter(gl::FALSE),
            &|| gl::PopDebugGroup(),
            &|| gl::Enable(gl::DEBUG_OUTPUT_SYNCHRONOUS),
            &|| gl::Disable(gl::DEBUG_OUTPUT),
        ];
        for step in steps {
            step();
            gl::LineWidth(-1.0);
            gl::DrawArrays(gl::TRIANGLES, 0, -1);
            print_state();
        }
    };
    let seen = |outcome: &Outcome| {
        Vec::from_iter(
            outcome
                .stdout
                .lines()
                .filter_map(|line| Some(line.split_once("seen: ")?.1.to_owned())),
        )
    };
    let bare = Case::new().without_layer().run(body);
    for outcome in create_case().run(body) {
        assert!(seen(&outcome).len() > 15);
        assert_eq!(seen(&outcome), seen(&bare[0]));
    }
}
