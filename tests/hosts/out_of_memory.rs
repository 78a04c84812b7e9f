//! An allocation that only some GPUs have memory for.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

use glmulticast_tests::fake_driver::use_fake_driver;
use glmulticast_tests::prelude::*;

/// The side of an RGBA8 image of 256 MiB.
const LARGE_SIDE: i32 = 8192;

/// Lets the process map `bytes` more. Software drivers allocate in its address space.
fn limit_address_space(bytes: u64) {
    create_solid_program(RED);
    draw_triangle();
    assert_pixel(0, 0, |_| RED);
    let statm = std::fs::read_to_string("/proc/self/statm").unwrap();
    let page_count: u64 = statm.split(' ').next().unwrap().parse().unwrap();
    let limit = libc::rlimit {
        rlim_cur: 4096 * page_count + bytes,
        rlim_max: libc::RLIM_INFINITY,
    };
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }, 0);
}

fn create_out_of_memory_case() -> Case {
    Case::new()
        .driver(glmulticast_tests::Driver::Llvmpipe)
        .expect("gl/error")
}

/// With memory for one GPU's instance, `allocate` fails for a large side, and then succeeds for a small one.
fn assert_fails_then_succeeds(allocate: impl Fn(i32)) {
    limit_address_space(400 << 20);
    allocate(LARGE_SIDE);
    assert_eq!(get_error(), gl::OUT_OF_MEMORY);
    allocate(SIZE);
    assert_no_error();
}

#[test]
fn a_buffer_that_one_gpu_cannot_allocate_is_allocated_on_none() {
    for flags in [None, Some(gl::DYNAMIC_STORAGE_BIT), Some(PER_GPU)] {
        let outcomes = create_out_of_memory_case().run(|_| unsafe {
            let name = generate_name(|count, names| gl::CreateBuffers(count, names));
            assert_fails_then_succeeds(|side| {
                let size = 4 * (side * side) as isize;
                match flags {
                    Some(flags) => gl::NamedBufferStorage(name, size, null(), flags),
                    None => gl::NamedBufferData(name, size, null(), gl::STATIC_DRAW),
                }
            });
            gl::NamedBufferSubData(name, 0, 16, color_to_floats(GREEN).as_ptr().cast());
            gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, name);
            create_fill_program(
                "layout(binding = 0) uniform Block { vec4 color; };",
                "color",
            );
            draw_triangle();
            assert_pixel(0, 0, |_| GREEN);
        });
        let finding = &outcomes[0].read_records_of_kind("finding")[0];
        assert!(
            finding["command"]
                .as_str()
                .unwrap()
                .starts_with("glNamedBuffer"),
            "{finding}"
        );
        assert!(
            finding["message"].as_str().unwrap().contains("GPU 1"),
            "{finding}"
        );
    }
}

#[test]
fn an_image_that_one_gpu_cannot_allocate_is_allocated_on_none() {
    for kind in ["mutable", "immutable", "per-GPU", "renderbuffer"] {
        create_out_of_memory_case().run(|_| unsafe {
            let (target, name) = match kind {
                "renderbuffer" => (gl::RENDERBUFFER, create_renderbuffer(gl::RGBA8, 0, 1, 1)),
                "per-GPU" => (gl::TEXTURE_2D, create_per_gpu_texture(gl::TEXTURE_2D)),
                _ => (gl::TEXTURE_2D, create_texture(gl::TEXTURE_2D)),
            };
            assert_fails_then_succeeds(|side| match kind {
                "renderbuffer" => gl::NamedRenderbufferStorage(name, gl::RGBA8, side, side),
                "mutable" => {
                    let (format, data_type) = RGBA_BYTES;
                    gl::BindTexture(target, name);
                    gl::TexImage2D(
                        target,
                        0,
                        gl::RGBA8 as _,
                        side,
                        side,
                        0,
                        format,
                        data_type,
                        null(),
                    );
                }
                _ => gl::TextureStorage2D(name, 1, gl::RGBA8, side, side),
            });
            create_framebuffer(gl::COLOR_ATTACHMENT0, target, name);
            clear_to_color(GREEN);
            assert_pixel(0, 0, |_| GREEN);
        });
    }
}

#[test]
fn of_many_small_buffers_each_that_raised_no_error_exists_on_every_gpu() {
    create_out_of_memory_case().run(|_| unsafe {
        limit_address_space(200 << 20);
        let contents: Vec<u8> = color_to_floats(GREEN)
            .iter()
            .flat_map(|channel| channel.to_ne_bytes())
            .collect();
        let contents = contents.repeat(1 << 18);
        let allocate = || {
            let name = create_buffer(&contents, 0);
            (get_error() == gl::NO_ERROR).then_some(name)
        };
        let names = Vec::from_iter(std::iter::from_fn(allocate).take(1000));
        assert!((10..1000).contains(&names.len()), "{}", names.len());
        let (last, others) = names.split_last().unwrap();
        gl::DeleteBuffers(others.len() as _, others.as_ptr());
        gl::Finish();
        gl::BindBufferRange(gl::UNIFORM_BUFFER, 0, *last, 0, 16);
        create_fill_program(
            "layout(binding = 0) uniform Block { vec4 color; };",
            "color",
        );
        draw_triangle();
        assert_pixel(0, 0, |_| GREEN);
    });
}

#[test]
fn a_failure_on_a_hidden_gpu_alone_is_raised_to_the_program_and_makes_the_run_inconclusive() {
    let case = use_fake_driver(Case::new(), "GL_FAKE_hidden_out_of_memory");
    let outcomes = case.tolerate_problems().run(|_| {
        unsafe { gl::GenerateTextureMipmap(create_texture_2d(gl::RGBA8, 4, 4)) };
        assert_eq!(get_error(), gl::OUT_OF_MEMORY);
    });
    let problem = &outcomes[0].read_records_of_kind("problem")[0];
    assert_eq!(problem["proves_nothing"], true);
    assert!(
        problem["message"]
            .as_str()
            .unwrap()
            .contains("GL_OUT_OF_MEMORY on GPU 1")
    );
}
