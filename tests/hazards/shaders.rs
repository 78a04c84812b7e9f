//! The viewports, layers and texels that shaders choose, in GLSL and in SPIR-V.

use crate::observe::*;

const ROW: [i32; 4] = [0, 4, 8, 12];

/// Binds a program whose vertex shader runs `statement`. Its uniform `eye` is 1 on GPU 0 and 3 on
/// GPU 1.
fn use_selecting_program(statement: &str) {
    let vertex = format!(
        "#version 450
        #extension GL_ARB_shader_viewport_layer_array : require
        #extension GL_EXT_device_group : require
        layout(binding = 0, std140) uniform View {{ int eye; }};
        layout(location = 0) uniform int plain;
        int twice(int it) {{ return 2 * it; }}
        void main() {{
            gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1);
            {statement};
        }}"
    );
    let fragment = "#version 450\nout vec4 result; void main() { result = vec4(1); }";
    create_program(&[
        (gl::VERTEX_SHADER, &vertex),
        (gl::FRAGMENT_SHADER, fragment),
    ]);
    let view = create_per_gpu_buffer(|gpu| [1 + 2 * gpu as u8, 0, 0, 0].repeat(4));
    unsafe { gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, view) };
}

/// GLSL expressions, each with the viewports or layers (of four) that it selects on GPU 0 for two
/// instances.
const SELECTORS: [(&str, &str); 5] = [
    ("eye", ".w.."),
    ("eye == 1 ? twice(eye) : 0", "..w."),
    ("gl_DeviceIndex", "w..."),
    ("2 + gl_InstanceID", "..ww"),
    ("gl_InstanceID % 2 * 3", "w..w"),
];

fn draw_two_instances() {
    unsafe { gl::DrawArraysInstanced(gl::TRIANGLES, 0, 3, 2) }
}

#[test]
fn a_draw_accesses_the_viewports_that_its_shader_selects() {
    create_tolerant_case().run(|_| unsafe {
        let row = ROW.map({
            let image = create_cleared_target();
            move |x| ImageLocation::new(image, gl::RENDERBUFFER).offset([x, 0, 0])
        });
        (0..4).for_each(|index| gl::ViewportIndexedf(index, 4.0 * index as f32, 0.0, 4.0, 4.0));
        for (pick, expected) in SELECTORS {
            use_selecting_program(&format!("gl_ViewportIndex = {pick}"));
            clear_to_color(BLACK);
            draw_two_instances();
            let drawn =
                String::from_iter(ROW.map(|x| if read_pixel(x, 0) == WHITE { 'w' } else { '.' }));
            assert_eq!(
                [drawn, probe_image_accesses(row, draw_two_instances)],
                [expected; 2],
                "{pick}"
            );
        }
        use_selecting_program("gl_ViewportIndex = plain");
        for (value, expected) in [(3, "...w"), (0, "w...")] {
            gl::Uniform1i(0, value);
            assert_eq!(probe_image_accesses(row, draw_triangle), expected);
        }
    });
}

#[test]
fn a_draw_accesses_the_layers_that_its_shader_selects() {
    create_tolerant_case().run(|_| unsafe {
        for target in [gl::TEXTURE_2D_ARRAY, gl::TEXTURE_2D_MULTISAMPLE_ARRAY] {
            let texture = create_per_gpu_texture(target);
            match target {
                gl::TEXTURE_2D_ARRAY => gl::TextureStorage3D(texture, 1, gl::RGBA8, 4, 4, 4),
                _ => gl::TextureStorage3DMultisample(texture, 4, gl::RGBA8, 4, 4, 4, gl::TRUE),
            }
            create_framebuffer(gl::COLOR_ATTACHMENT0, target, texture);
            clear_to_color(BLACK);
            let layers =
                [0, 1, 2, 3].map(|layer| ImageLocation::new(texture, target).offset([0, 0, layer]));
            for (pick, expected) in SELECTORS {
                use_selecting_program(&format!("gl_Layer = {pick}"));
                assert_eq!(
                    probe_image_accesses(layers, draw_two_instances),
                    expected,
                    "{pick}"
                );
            }
            gl::FramebufferTextureLayer(gl::FRAMEBUFFER, gl::COLOR_ATTACHMENT0, texture, 0, 2);
            assert_eq!(probe_image_accesses(layers, || clear_to_color(RED)), "..w.");
        }
    });
}

#[test]
fn a_dispatch_accesses_the_texels_that_it_stores_to() {
    create_tolerant_case().run(|_| unsafe {
        let texture = create_cleared_texture();
        gl::BindImageTexture(0, texture, 0, gl::FALSE, 0, gl::WRITE_ONLY, gl::RGBA8);
        let row = ROW.map(|x| ImageLocation::new(texture, gl::TEXTURE_2D).offset([x, 0, 0]));
        for (statement, expected) in [
            ("put(x)", "ww.."),
            ("put(x + 8 - 8 * gl_DeviceIndex)", "..ww"),
            ("if (x >= 4) return; put(x)", "w..."),
            ("for (int i = 0; i < 4; i++) put(4 + i)", ".w.."),
        ] {
            let source = format!(
                "#version 450
                #extension GL_EXT_device_group : require
                layout(local_size_x = 4) in;
                layout(binding = 0, rgba8) writeonly uniform image2D image;
                void put(int x) {{ imageStore(image, ivec2(x, 0), vec4(1)); }}
                void never_called() {{ put(12); }}
                void main() {{ int x = int(gl_GlobalInvocationID.x); {statement}; }}"
            );
            create_program(&[(gl::COMPUTE_SHADER, &source)]);
            assert_eq!(
                probe_image_accesses(row, || gl::DispatchCompute(2, 1, 1)),
                expected,
                "{statement}"
            );
        }
    });
}

/// Returns a shader that reads the block at binding 0 and writes the block at binding 1. Only its
/// function `store` writes binding 0.
fn build_storing_shader(extension: &str, statement: &str) -> String {
    format!(
        "#version 450
        {extension}
        layout(local_size_x = 1) in;
        layout(binding = 0) buffer First {{ int first[]; }};
        layout(binding = 1) buffer Second {{ int second; }};
        void store() {{ first[0] = 1; }}
        void main() {{ second = first[0]; {statement} }}"
    )
}

/// Uses `source`, compiled to SPIR-V by glslang.
fn use_spirv_program(source: &str) {
    std::fs::write("shader.comp", source).unwrap();
    let mut compiler = std::process::Command::new("glslangValidator");
    let compiled = compiler
        .env_remove("LD_PRELOAD")
        .args(["-G", "shader.comp"])
        .output()
        .unwrap();
    assert!(compiled.status.success(), "{compiled:?}");
    let binary = std::fs::read("comp.spv").unwrap();
    unsafe {
        let (shader, program) = (gl::CreateShader(gl::COMPUTE_SHADER), gl::CreateProgram());
        gl::ShaderBinary(
            1,
            &shader,
            gl::SHADER_BINARY_FORMAT_SPIR_V,
            binary.as_ptr().cast(),
            binary.len() as _,
        );
        gl::SpecializeShader(
            shader,
            c"main".as_ptr(),
            0,
            std::ptr::null(),
            std::ptr::null(),
        );
        gl::AttachShader(program, shader);
        gl::LinkProgram(program);
        gl::UseProgram(program);
    }
}

fn bind_two_blocks() -> [GLuint; 2] {
    [0, 1].map(|binding| {
        let block = create_buffer(&[0; 4], PER_GPU);
        unsafe { gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, binding, block) };
        block
    })
}

#[test]
fn a_store_counts_only_in_a_function_that_is_called() {
    create_tolerant_case().run(|_| {
        let blocks = bind_two_blocks();
        for compile in [use_spirv_program, |source: &str| {
            _ = create_program(&[(gl::COMPUTE_SHADER, source)])
        }] {
            for (statement, expected) in [("", ["r", "w"]), ("store();", ["w", "w"])] {
                compile(&build_storing_shader("", statement));
                assert_eq!(
                    blocks.map(|block| probe_buffer_accesses(block, 4, 1, dispatch_with_barrier)),
                    expected,
                    "{statement}"
                );
            }
        }
    });
}

#[test]
fn the_device_index_works_in_spirv_and_in_included_strings() {
    const DEVICE_GROUP: &str = "#extension GL_EXT_device_group : require";
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let [_, block] = bind_two_blocks();
        use_spirv_program(&build_storing_shader(
            DEVICE_GROUP,
            "second = 10 + gl_DeviceIndex;",
        ));
        dispatch_with_barrier();
        assert_bytes(block, |gpu| (10 + gpu).to_ne_bytes());

        let text = format!("{DEVICE_GROUP}\nint own() {{ return gl_DeviceIndex; }}\n");
        gl::NamedStringARB(
            gl::SHADER_INCLUDE_ARB,
            -1,
            c"/own.glsl".as_ptr(),
            text.len() as _,
            text.as_ptr().cast(),
        );
        let include =
            "#extension GL_ARB_shading_language_include : require\n#include \"/own.glsl\"";
        create_program(&[(
            gl::COMPUTE_SHADER,
            &build_storing_shader(include, "second = 20 + own();"),
        )]);
        dispatch_with_barrier();
        assert_bytes(block, |gpu| (20 + gpu).to_ne_bytes());
    });
}
