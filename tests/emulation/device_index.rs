//! `gl_DeviceIndex` in GLSL.

use crate::support::*;

const ENABLE: &str = "#extension GL_EXT_device_group : enable";
const INDEX_AS_RED: &str = "vec4(gl_DeviceIndex / 255.0, 0, 0, 1)";

#[track_caller]
fn assert_draws_the_index() {
    clear_to_color(WHITE);
    draw_triangle();
    assert_pixel(0, 0, |gpu| [gpu as u8, 0, 0, 255]);
}

#[test]
fn in_a_fragment_shader_however_the_extension_is_enabled() {
    Case::on_2_and_3_gpus().run(|_| {
        for directive in [
            ENABLE,
            "#extension GL_EXT_device_group : require",
            "  #  extension\tGL_EXT_device_group:enable // a comment\r",
            "#ifdef GL_EXT_device_group\n#extension GL_EXT_device_group : require\n#endif",
            "#extension GL_EXT_device_group : enable\n#extension GL_ARB_shader_ballot : enable",
        ] {
            create_fill_program(directive, INDEX_AS_RED);
            assert_draws_the_index();
        }
    });
}

#[test]
fn in_vertex_and_compute_shaders() {
    let vertex = format!(
        "#version 450\n{ENABLE}
        flat out vec4 color;
        void main() {{
            gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1);
            color = {INDEX_AS_RED};
        }}"
    );
    let fragment =
        "#version 450\nflat in vec4 color; out vec4 result; void main() { result = color; }";
    let compute = format!(
        "#version 450\n{ENABLE}
        layout(local_size_x = 1) in;
        layout(binding = 0) buffer Block {{ int index; }};
        void main() {{ index = gl_DeviceIndex; }}"
    );
    Case::on_2_and_3_gpus().run(|_| unsafe {
        create_program(&[
            (gl::VERTEX_SHADER, &vertex),
            (gl::FRAGMENT_SHADER, fragment),
        ]);
        assert_draws_the_index();
        let indices = create_buffer(&[9; 4], PER_GPU);
        gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, indices);
        create_program(&[(gl::COMPUTE_SHADER, &compute)]);
        dispatch_with_barrier();
        assert_bytes(indices, u32::to_ne_bytes);
    });
}

#[test]
fn in_a_separable_program_given_as_several_strings() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let create = |stage, strings: &[&str]| {
            let strings: Vec<String> = strings.iter().map(|string| format!("{string}\0")).collect();
            let pointers: Vec<_> = strings
                .iter()
                .map(|string| string.as_ptr().cast())
                .collect();
            gl::CreateShaderProgramv(stage, pointers.len() as _, pointers.as_ptr())
        };
        let vertex = FULLSCREEN_VERTEX_SHADER
            .replace("void", "out gl_PerVertex { vec4 gl_Position; }; void");
        let fragment = [
            "#version 450\n#extension GL_EXT_dev",
            "ice_group : enable\nout vec4 result; void main() { result = vec4(gl_Device",
            "Index / 255.0, 0, 0, 1); }",
        ];
        let pipeline = generate_name(|count, names| gl::CreateProgramPipelines(count, names));
        gl::UseProgramStages(
            pipeline,
            gl::VERTEX_SHADER_BIT,
            create(gl::VERTEX_SHADER, &[&vertex]),
        );
        gl::UseProgramStages(
            pipeline,
            gl::FRAGMENT_SHADER_BIT,
            create(gl::FRAGMENT_SHADER, &fragment),
        );
        gl::BindProgramPipeline(pipeline);
        assert_draws_the_index();
    });
}

#[test]
fn uniforms_that_only_one_gpu_uses_keep_their_locations() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let declarations = format!("{ENABLE}\nuniform vec4 left; uniform vec4 right;");
        let program = create_fill_program(&declarations, "gl_DeviceIndex == 0 ? left : right");
        let mut active = 0;
        gl::GetProgramiv(program, gl::ACTIVE_UNIFORMS, &mut active);
        assert_eq!(active, 2);
        for (name, color) in [(c"left", RED), (c"right", GREEN)] {
            gl::Uniform4fv(
                gl::GetUniformLocation(program, name.as_ptr()),
                1,
                color_to_floats(color).as_ptr(),
            );
        }
        draw_triangle();
        assert_pixel(0, 0, |gpu| if gpu == 0 { RED } else { GREEN });
    });
}

#[test]
fn the_index_survives_a_relink_and_a_program_binary() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let program = create_fill_program(ENABLE, INDEX_AS_RED);
        gl::LinkProgram(program);
        assert_draws_the_index();
        gl::UseProgram(crate::object_names::reload_from_binary(program));
        assert_draws_the_index();
    });
}

#[test]
fn the_program_gets_back_its_own_source_and_line_numbers() {
    let source = format!("#version 450\n{ENABLE}\nint a = gl_DeviceIndex;\nint b = mistake;\n");
    Case::new().run(|_| unsafe {
        let shader = gl::CreateShader(gl::FRAGMENT_SHADER);
        gl::ShaderSource(shader, 1, &source.as_ptr().cast(), &(source.len() as _));
        gl::CompileShader(shader);
        let (mut text, mut length) = ([0u8; 512], 0);
        gl::GetShaderiv(shader, gl::SHADER_SOURCE_LENGTH, &mut length);
        assert_eq!(length as usize, source.len() + 1);
        gl::GetShaderSource(shader, 512, &mut length, text.as_mut_ptr().cast());
        assert_eq!(String::from_utf8_lossy(&text[..length as usize]), source);
        gl::GetShaderInfoLog(shader, 512, &mut length, text.as_mut_ptr().cast());
        let log = String::from_utf8_lossy(&text[..length as usize]);
        // As Mesa and NVIDIA write it.
        assert!(log.starts_with("0:4(") || log.starts_with("0(4)"), "{log}");
    });
}
