//! `gl_DeviceIndex` compiles wherever glslang accepts it, and the program's text and line numbers survive.

use crate::support::*;
use std::process::Command;

/// `@ON` and `@OFF` enable and disable the extension. `@DRAW(x)@END` is a `main` that draws `x` as red, and `@MAIN`
/// one that draws the index.
fn expand_form(form: &str) -> String {
    (form.replace("@ON", "#extension GL_EXT_device_group : enable"))
        .replace("@OFF", "#extension GL_EXT_device_group : disable")
        .replace("@MAIN", "@DRAW(gl_DeviceIndex)@END")
        .replace(
            "@DRAW",
            "out vec4 result; void main() { result = vec4(float",
        )
        .replace("@END", " / 255.0, 0, 0, 1); }")
}

/// Each form is prefixed with `#version 450`, unless it has its own `#version`.
const VALID_FORMS: &[&str] = &[
    "@ON\n#ifdef UNSET\nint unused() { return 1; }\n#endif\n@MAIN",
    "@ON\n#if 0\nvoid main() {}\n#elif 1\n@MAIN\n#else\nvoid main() {}\n#endif",
    "@ON\n@MAIN\n#if 0\n#extension GL_ARB_missing : require\n@OFF\n#endif",
    "#if 1\n@ON\n#else\n@OFF\n#endif\n@MAIN",
    "#if GL_EXT_device_group == 1 && defined GL_EXT_device_group\n@ON\n#endif\n@MAIN",
    "#define STEREO\n#ifdef STEREO\n@ON\n#else\n#define gl_DeviceIndex 9\n#endif\n@MAIN",
    "#ifndef GL_EXT_device_group\n#error no extension\n#endif\n@ON\n#ifdef gl_DeviceIndex\n#error a macro\n#endif\n@MAIN",
    "#define VIEW gl_DeviceIndex\n@ON\n@DRAW(VIEW)@END",
    "#define JOIN(a, b) a##b\n@ON\n@DRAW(JOIN(gl_Dev, iceIndex))@END",
    "@ON\n#define FUNCTION(name) int name() { return gl_DeviceIndex; }\nFUNCTION(view)\n@DRAW(view())@END",
    "#extension GL_EXT_dev\\\nice_group \\\n: /* a\nb */ enable\n@DRAW(gl_Device\\\nIndex)@END",
    "// @OFF\n/*\nint hidden;\n*/@ON // \u{e9}\n@MAIN",
    "int before;\n@ON\n@MAIN",
    "int view() {\n@ON\nreturn gl_DeviceIndex; }\n@DRAW(view())@END",
    "@ON\n@MAIN\n@OFF",
    "@OFF\n#extension GL_EXT_device_group : warn\n@MAIN",
    "#extension all : warn\n@MAIN",
    "@ON\nint before;\n#extension GL_ARB_shader_image_size : enable\n@MAIN",
    "#version 330\n@ON\n#define LEVEL 2\n#if LEVEL > 1\n#extension GL_ARB_shading_language_420pack : enable\n#endif\n\
        #undef LEVEL\n#define LEVEL 3\nconst int list[] = {0, LEVEL};\n@DRAW(list[0] + gl_DeviceIndex)@END",
    "#version 330\n#ifndef GUARD\n#define GUARD\n#extension GL_ARB_shading_language_420pack : enable\n@ON\n\
        const int list[] = {0};\n#endif\n@DRAW(list[0] + gl_DeviceIndex)@END",
    "#version 330\n@ON\n#if __LINE__ == 3\n#extension GL_ARB_shading_language_420pack : enable\n#endif\n\
        const int list[] = {0};\n@DRAW(list[0] + gl_DeviceIndex)@END",
    "#define FIRST 70\n#line FIRST 2\n#extension GL_ARB_shader_image_size : enable\n@ON\n@DRAW(__LINE__ - 72 + gl_DeviceIndex)@END",
    "@ON\nlayout(std140)\n#if 1\nuniform Block {\n#else\nbuffer Block {\n#endif\nint member; };\n@MAIN",
    "@ON\nint view = gl_DeviceIndex;\n@DRAW(view)@END",
    "#define uniform const\n@ON\nuniform int zero = 0;\n@DRAW(zero + gl_DeviceIndex)@END",
    "/* a\nb */\n#version 450 core /* c\nd */\r\n@ON\r\n@DRAW(__LINE__ - 6 + gl_DeviceIndex)@END",
    "#version 140\n@ON\n@DRAW(__LINE__ - 3 + gl_DeviceIndex)@END",
    "#version 150 compatibility\n@ON\n@MAIN",
];

const INVALID_FORMS: &[&str] = &[
    "#if 0\n@ON\n#endif\n@MAIN",
    "@ON\n@OFF\n@MAIN",
    "@ON\n#extension all : disable\n@MAIN",
    "@MAIN\n@ON",
    "@ON\nconst int view = gl_DeviceIndex;\n@MAIN",
    "@ON\nvoid main() { gl_DeviceIndex = 1; }",
    "@ON\n#if 1\n#extension GL_ARB_missing : require\n#endif\n@MAIN",
    "#extension GL_EXT_device_group : sometimes\n@MAIN",
];

fn get_source(form: &str) -> String {
    let version = if form.contains("#version") {
        ""
    } else {
        "#version 450\n"
    };
    expand_form(&format!("{version}{form}\n"))
}

/// `extension` is the file name extension that selects the stage.
fn is_accepted_by_glslang(extension: &str, source: &str) -> bool {
    let path = format!("shader.{extension}");
    std::fs::write(&path, source).unwrap();
    let output = Command::new("glslangValidator")
        .env_remove("LD_PRELOAD")
        .arg(path)
        .output();
    output
        .expect("glslangValidator is installed")
        .status
        .success()
}

/// Returns the shader, and its info log if it does not compile.
fn compile_shader(stage: GLenum, source: &str) -> (GLuint, Option<String>) {
    let (mut log, mut length, mut status) = ([0u8; 1024], 0, 0);
    unsafe {
        let shader = gl::CreateShader(stage);
        gl::ShaderSource(shader, 1, &source.as_ptr().cast(), &(source.len() as _));
        gl::CompileShader(shader);
        gl::GetShaderiv(shader, gl::COMPILE_STATUS, &mut status);
        gl::GetShaderInfoLog(shader, log.len() as _, &mut length, log.as_mut_ptr().cast());
        (
            shader,
            (status == 0).then(|| String::from_utf8_lossy(&log[..length as usize]).into_owned()),
        )
    }
}

fn get_shader_source(shader: GLuint) -> String {
    let (mut text, mut length) = ([0u8; 1024], 0);
    unsafe {
        gl::GetShaderSource(
            shader,
            text.len() as _,
            &mut length,
            text.as_mut_ptr().cast(),
        )
    };
    String::from_utf8_lossy(&text[..length as usize]).into_owned()
}

fn set_named_string(path: &str, form: &str) {
    let text = expand_form(form);
    unsafe {
        gl::NamedStringARB(
            gl::SHADER_INCLUDE_ARB,
            path.len() as _,
            path.as_ptr().cast(),
            text.len() as _,
            text.as_ptr().cast(),
        )
    }
}

#[track_caller]
fn assert_draws_red(expected: impl Fn(u32) -> u32) {
    clear_to_color(WHITE);
    draw_triangle();
    assert_pixel(0, 0, |gpu| [expected(gpu) as u8, 0, 0, 255]);
}

#[test]
fn every_form_that_glslang_accepts_draws_the_index() {
    Case::new().run(|_| {
        for source in VALID_FORMS.iter().map(|form| get_source(form)) {
            eprintln!("{source}");
            assert!(is_accepted_by_glslang("frag", &source));
            create_program(&[
                (gl::VERTEX_SHADER, FULLSCREEN_VERTEX_SHADER),
                (gl::FRAGMENT_SHADER, &source),
            ]);
            assert_draws_red(|gpu| gpu);
        }
    });
}

#[test]
fn no_form_that_glslang_rejects_compiles() {
    Case::new().run(|_| {
        for source in INVALID_FORMS.iter().map(|form| get_source(form)) {
            assert!(!is_accepted_by_glslang("frag", &source), "{source}");
            assert!(
                compile_shader(gl::FRAGMENT_SHADER, &source).1.is_some(),
                "{source}"
            );
        }
    });
}

#[test]
fn one_file_serves_every_stage() {
    let file = "@ON
        #if STAGE == 0
        #pragma STDGL invariant(all)
        out int a;
        void main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); a = gl_DeviceIndex; }
        #elif STAGE == 1
        layout(vertices = 3) out; in int a[]; out int b[];
        void main() {
            gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
            gl_TessLevelOuter = float[](1, 1, 1, 1);
            gl_TessLevelInner = float[](1, 1);
            b[gl_InvocationID] = a[0] + 2 * gl_DeviceIndex;
        }
        #elif STAGE == 2
        layout(triangles) in; in int b[]; out int c;
        void main() {
            gl_Position = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position) * gl_TessCoord;
            c = b[0] + 4 * gl_DeviceIndex;
        }
        #elif STAGE == 3
        layout(triangles) in; layout(triangle_strip, max_vertices = 3) out; in int c[]; flat out int d;
        void main() { for (int i = 0; i < 3; i++) { gl_Position = gl_in[i].gl_Position; d = c[0] + 8 * gl_DeviceIndex; EmitVertex(); } }
        #else
        flat in int d;
        @DRAW(d + 16 * gl_DeviceIndex)@END
        #endif";
    Case::on_2_and_3_gpus().run(|_| {
        let stages = [
            (gl::VERTEX_SHADER, "vert"),
            (gl::TESS_CONTROL_SHADER, "tesc"),
            (gl::TESS_EVALUATION_SHADER, "tese"),
            (gl::GEOMETRY_SHADER, "geom"),
            (gl::FRAGMENT_SHADER, "frag"),
        ];
        let sources: [String; 5] =
            std::array::from_fn(|index| get_source(&format!("#define STAGE {index}\n{file}")));
        create_program(&Vec::from_iter(stages.iter().zip(&sources).map(
            |(&(stage, extension), source)| {
                assert!(is_accepted_by_glslang(extension, source), "{source}");
                (stage, source.as_str())
            },
        )));
        clear_to_color(WHITE);
        unsafe { gl::DrawArrays(gl::PATCHES, 0, 3) };
        assert_pixel(0, 0, |gpu| [31 * gpu as u8, 0, 0, 255]);
    });
}

#[test]
fn es_shaders_share_the_index_between_stages() {
    let vertex = get_source(
        "#version 310 es\n@ON\nflat out int a;
        void main() { gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1); a = gl_DeviceIndex; }",
    );
    let fragment = get_source(
        "#version 310 es\n@ON\nprecision highp float; flat in int a;\n@DRAW(a + gl_DeviceIndex)@END",
    );
    Case::new().run(|_| {
        assert!(
            is_accepted_by_glslang("vert", &vertex) && is_accepted_by_glslang("frag", &fragment)
        );
        create_program(&[
            (gl::VERTEX_SHADER, &vertex),
            (gl::FRAGMENT_SHADER, &fragment),
        ]);
        assert_draws_red(|gpu| 2 * gpu);
    });
}

const INCLUDE: &str = "#extension GL_ARB_shading_language_include : require";

#[test]
fn a_separable_program_may_enable_the_extension_in_a_named_string() {
    Case::new().run(|_| unsafe {
        set_named_string(
            "/view.glsl",
            "#ifndef VIEW\n#define VIEW gl_DeviceIndex\n@ON\n#endif",
        );
        let vertex = FULLSCREEN_VERTEX_SHADER
            .replace("void", "out gl_PerVertex { vec4 gl_Position; }; void");
        let fragment = get_source(&format!(
            "{INCLUDE}\n#include \"/view.glsl\"\n#include </view.glsl>\n@DRAW(VIEW)@END"
        ));
        let pipeline = generate_name(|count, names| gl::CreateProgramPipelines(count, names));
        for (stage, bit, source) in [
            (gl::VERTEX_SHADER, gl::VERTEX_SHADER_BIT, vertex + "\0"),
            (
                gl::FRAGMENT_SHADER,
                gl::FRAGMENT_SHADER_BIT,
                fragment + "\0",
            ),
        ] {
            gl::UseProgramStages(
                pipeline,
                bit,
                gl::CreateShaderProgramv(stage, 1, &source.as_ptr().cast()),
            );
        }
        gl::BindProgramPipeline(pipeline);
        assert_draws_red(|gpu| gpu);
    });
}

#[test]
fn info_logs_keep_their_line_numbers() {
    Case::new().run(|_| {
        set_named_string("/long.glsl", "@ON\n\n\n\nint included;\n");
        for version in [140, 450] {
            for (form, expected) in [
                ("@ON", 3),
                (
                    "#if 1\n#extension GL_ARB_shader_bit_encoding : enable\n#endif\n@ON",
                    6,
                ),
                ("#extension GL_EXT_device_group /*\n\n*/ : enable", 5),
                ("@ON\n#line 50", if version < 330 { 51 } else { 50 }),
                (&format!("{INCLUDE}\n#include \"/long.glsl\""), 4),
                (
                    &format!("{INCLUDE}\n@ON\n#if 0\n#include \"/long.glsl\"\n#endif"),
                    7,
                ),
                (
                    &format!("{INCLUDE}\n#line 50\n#include \"/long.glsl\""),
                    if version < 330 { 52 } else { 51 },
                ),
            ] {
                let source = get_source(&format!(
                    "#version {version}\n{form}\nint a = gl_DeviceIndex + undeclared;"
                ));
                let log = compile_shader(gl::FRAGMENT_SHADER, &source)
                    .1
                    .expect("the compile fails");
                let first_line = log.lines().next().unwrap_or_default();
                // As Mesa and NVIDIA write it.
                let has_line_number = [format!("0:{expected}("), format!("0({expected})")]
                    .iter()
                    .any(|prefix| log.starts_with(prefix));
                assert!(
                    has_line_number && first_line.contains("undeclared"),
                    "{source}{log}"
                );
            }
        }
    });
}

#[test]
fn a_deleted_shader_keeps_the_programs_text_while_it_is_attached() {
    let source = get_source("@ON\n@MAIN");
    Case::new().run(|_| unsafe {
        let program = gl::CreateProgram();
        let shaders = [(); 5].map(|()| compile_shader(gl::FRAGMENT_SHADER, &source).0);
        for shader in shaders {
            gl::AttachShader(program, shader);
            gl::DeleteShader(shader);
        }
        assert_eq!(shaders.map(get_shader_source), [source.as_str(); 5]);
        gl::DeleteProgram(program);
        // These may reuse the names.
        assert_eq!(
            [(); 6].map(|()| get_shader_source(gl::CreateShader(gl::FRAGMENT_SHADER))),
            [""; 6]
        );
    });
}
