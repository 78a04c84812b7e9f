//! The three image copies.

use crate::probe::*;
use glmulticast_tests::prelude::*;

#[derive(Clone, Copy, Debug)]
pub struct CopyEndpoint {
    pub name: GLuint,
    pub target: GLenum,
    pub level: i32,
    pub origin: [i32; 3],
}

impl CopyEndpoint {
    pub fn new(target: GLenum, name: GLuint) -> Self {
        Self {
            name,
            target,
            level: 0,
            origin: [0; 3],
        }
    }

    fn create_2d(format: GLenum, side: i32) -> Self {
        Self::new(gl::TEXTURE_2D, create_texture_2d(format, side, side))
    }

    fn at(self, origin: [i32; 3]) -> Self {
        Self { origin, ..self }
    }
}

pub const COMMANDS: [&str; 3] = [
    "MulticastCopyImageSubDataNV",
    "LGPUCopyImageSubDataNVX",
    "AsyncCopyImageSubDataNVX",
];

/// Calls one of the [`COMMANDS`], or `CopyImageSubData`.
pub fn copy_with_command(
    command: &str,
    gpu: u32,
    mask: u32,
    src: CopyEndpoint,
    dst: CopyEndpoint,
    [w, h, d]: [i32; 3],
) {
    let ([sx, sy, sz], [dx, dy, dz]) = (src.origin, dst.origin);
    macro_rules! call {
        ($command:ident($($before:expr),*; $($after:expr),*)) => {
            _ = unsafe {
                gl::$command(
                    $($before,)* src.name, src.target, src.level, sx, sy, sz,
                    dst.name, dst.target, dst.level, dx, dy, dz, w, h, d, $($after),*
                )
            }
        };
    }
    match COMMANDS.iter().position(|&known| known == command) {
        Some(0) => call!(MulticastCopyImageSubDataNV(gpu, mask;)),
        Some(1) => call!(LGPUCopyImageSubDataNVX(gpu, mask;)),
        Some(_) => call!(AsyncCopyImageSubDataNVX(0, null(), null(), gpu, mask; 0, null(), null())),
        None => call!(CopyImageSubData(;)),
    }
}

/// One command, and an 8 x 8 RGBA8 texture that it copies to or from.
struct Fixture<'a> {
    command: &'a str,
    probe: Probe<'a>,
    observed: CopyEndpoint,
}

impl Fixture<'_> {
    fn for_each_command(test: impl Fn(&Fixture)) {
        for command in COMMANDS {
            let observed = CopyEndpoint::create_2d(gl::RGBA8, 8);
            let probe = Probe::new(command).with_observer(
                move || clear_texture(observed.name, Some(RED)),
                move || {
                    read_each_gpu(|gpu| read_gpu_texels(gpu, observed.name, 0, RGBA_BYTES, 256))
                },
            );
            test(&Fixture {
                command,
                probe,
                observed,
            });
        }
    }

    fn build_copy(&self, src: CopyEndpoint, dst: CopyEndpoint, size: [i32; 3]) -> impl FnOnce() {
        move || copy_with_command(self.command, 0, 2, src, dst, size)
    }

    /// Asserts that the copy is rejected with `end` as its source, and with `end` as its
    /// destination.
    #[track_caller]
    fn assert_rejects(&self, cause: &str, error: GLenum, end: CopyEndpoint, size: [i32; 3]) {
        self.probe
            .assert_rejects(cause, error, self.build_copy(end, self.observed, size));
        self.probe
            .assert_rejects(cause, error, self.build_copy(self.observed, end, size));
    }

    #[track_caller]
    fn assert_accepts(&self, end: CopyEndpoint, size: [i32; 3]) {
        self.probe
            .assert_accepts(self.build_copy(end, self.observed, size));
        self.probe
            .assert_accepts(self.build_copy(self.observed, end, size));
    }
}

/// Defines one image of the bound texture.
fn define_level(target: GLenum, level: i32, side: i32) {
    unsafe {
        gl::TexImage2D(
            target,
            level,
            gl::RGBA8 as _,
            side,
            side,
            0,
            gl::RGBA,
            gl::UNSIGNED_BYTE,
            null(),
        )
    }
}

fn create_bound_texture(target: GLenum) -> CopyEndpoint {
    let name = create_per_gpu_texture(target);
    unsafe { gl::BindTexture(target, name) };
    CopyEndpoint::new(target, name)
}

#[test]
fn gpus_are_checked() {
    create_probe_case().set_each("gpus", [2, 3]).run(|client| {
        let source = CopyEndpoint::create_2d(gl::RGBA8, 8);
        clear_texture(source.name, Some(GREEN));
        Fixture::for_each_command(
            |Fixture {
                 command,
                 probe,
                 observed,
             }| {
                let copy = |gpu, mask| {
                    move || copy_with_command(command, gpu, mask, source, *observed, [8, 8, 1])
                };
                probe.assert_has_effect(copy(client.last_gpu(), client.all_gpus_mask()));
                probe.assert_rejects("gpu-out-of-range", INVALID_VALUE, copy(client.gpu_count, 1));
                probe.assert_rejects("mask-zero", INVALID_VALUE, copy(0, 0));
                if command.starts_with("LGPU") {
                    probe.assert_warns("mask-extra-bits", copy(0, client.all_gpus_mask() + 1));
                    probe.assert_warns("mask-extra-bits", copy(0, u32::MAX));
                } else {
                    probe.assert_rejects(
                        "mask-out-of-range",
                        INVALID_VALUE,
                        copy(0, client.all_gpus_mask() + 1),
                    );
                }
                probe.assert_rejects_inside_begin_end(copy(0, 2));
            },
        );
    });
}

#[test]
fn names_targets_and_levels_are_checked() {
    create_probe_case().run(|_| {
        let (flat, buffer) = (
            CopyEndpoint::create_2d(gl::RGBA8, 8),
            CopyEndpoint::new(gl::RENDERBUFFER, create_renderbuffer(gl::RGBA8, 0, 8, 8)),
        );
        clear_texture(flat.name, Some(GREEN));
        let cube = create_bound_texture(gl::TEXTURE_CUBE_MAP);
        unsafe { gl::TexStorage2D(gl::TEXTURE_CUBE_MAP, 2, gl::RGBA8, 8, 8) };
        let buffer_texture = create_texture(gl::TEXTURE_BUFFER);
        let unbound = generate_name(|count, names| unsafe { gl::GenTextures(count, names) });
        Fixture::for_each_command(|fixture| {
            let rejects = |cause, error, end| fixture.assert_rejects(cause, error, end, [1; 3]);
            fixture.assert_accepts(buffer, [8, 8, 1]);
            fixture.assert_accepts(
                CopyEndpoint {
                    level: 1,
                    ..cube.at([0, 0, 5])
                },
                [4, 4, 1],
            );
            for target in [0, gl::PROXY_TEXTURE_2D, gl::FRAMEBUFFER] {
                rejects(
                    "target-invalid",
                    INVALID_ENUM,
                    CopyEndpoint { target, ..flat },
                );
            }
            rejects(
                "target-texture-buffer",
                INVALID_ENUM,
                CopyEndpoint::new(gl::TEXTURE_BUFFER, buffer_texture),
            );
            for target in [
                gl::TEXTURE_CUBE_MAP_POSITIVE_X,
                gl::TEXTURE_CUBE_MAP_NEGATIVE_Z,
            ] {
                rejects(
                    "target-cube-face",
                    INVALID_ENUM,
                    CopyEndpoint { target, ..cube },
                );
            }
            for name in [0, unbound, 9999] {
                rejects("name-unknown", INVALID_VALUE, CopyEndpoint { name, ..flat });
                rejects(
                    "name-unknown",
                    INVALID_VALUE,
                    CopyEndpoint { name, ..buffer },
                );
            }
            rejects(
                "target-mismatch",
                INVALID_ENUM,
                CopyEndpoint {
                    target: gl::TEXTURE_2D_ARRAY,
                    ..flat
                },
            );
            rejects(
                "target-mismatch",
                INVALID_ENUM,
                CopyEndpoint {
                    name: buffer_texture,
                    ..flat
                },
            );
            for (level, end) in [
                (-1, flat),
                (1, flat),
                (i32::MAX, flat),
                (2, cube),
                (1, buffer),
            ] {
                rejects(
                    "level-invalid",
                    INVALID_VALUE,
                    CopyEndpoint { level, ..end },
                );
            }
        });
    });
}

#[test]
fn textures_must_be_complete() {
    for profile in [Profile::Core, Profile::Compatibility] {
        create_probe_case().profile(profile).run(|_| unsafe {
            Fixture::for_each_command(|fixture| {
                let incomplete = |end| {
                    fixture.assert_rejects("texture-incomplete", INVALID_OPERATION, end, [1; 3])
                };
                let flat = create_bound_texture(gl::TEXTURE_2D);
                incomplete(flat);
                define_level(gl::TEXTURE_2D, 0, 4);
                define_level(gl::TEXTURE_2D, 1, 2);
                incomplete(flat);
                // The driver refuses this level, so it completes nothing.
                define_level(gl::TEXTURE_2D, 2, -1);
                assert_eq!(get_error(), INVALID_VALUE);
                incomplete(flat);
                gl::TexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MAX_LEVEL, 1);
                fixture.assert_accepts(flat, [4, 4, 1]);
                define_level(gl::TEXTURE_2D, 1, 3);
                incomplete(flat);
                gl::TexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MIN_FILTER, gl::LINEAR as _);
                fixture.assert_accepts(flat, [4, 4, 1]);

                let cube = create_bound_texture(gl::TEXTURE_CUBE_MAP);
                gl::TexParameteri(
                    gl::TEXTURE_CUBE_MAP,
                    gl::TEXTURE_MIN_FILTER,
                    gl::LINEAR as _,
                );
                (0..5).for_each(|face| define_level(gl::TEXTURE_CUBE_MAP_POSITIVE_X + face, 0, 4));
                let other = create_bound_texture(gl::TEXTURE_CUBE_MAP);
                incomplete(cube);
                assert_eq!(get_integer(gl::TEXTURE_BINDING_CUBE_MAP), other.name as i32);
                gl::BindTexture(gl::TEXTURE_CUBE_MAP, cube.name);
                define_level(gl::TEXTURE_CUBE_MAP_NEGATIVE_Z, 0, 4);
                fixture.assert_accepts(cube, [4, 4, 1]);
            });
        });
    }
}

#[test]
fn querying_a_cube_map_puts_nothing_into_a_display_list() {
    create_probe_case().run(|_| unsafe {
        let cube = create_bound_texture(gl::TEXTURE_CUBE_MAP);
        gl::TexParameteri(
            gl::TEXTURE_CUBE_MAP,
            gl::TEXTURE_MIN_FILTER,
            gl::LINEAR as _,
        );
        define_level(gl::TEXTURE_CUBE_MAP_POSITIVE_X, 0, 4);
        gl::BindTexture(gl::TEXTURE_CUBE_MAP, 0);
        gl::NewList(1, gl::COMPILE);
        Probe::new(COMMANDS[0]).assert_rejects("texture-incomplete", INVALID_OPERATION, || {
            copy_with_command(COMMANDS[0], 0, 2, cube, cube, [1; 3]);
        });
        gl::EndList();
        let other = create_bound_texture(gl::TEXTURE_CUBE_MAP);
        gl::Disable(gl::DEBUG_OUTPUT);
        gl::CallList(1);
        assert_eq!(get_integer(gl::TEXTURE_BINDING_CUBE_MAP), other.name as i32);
        assert_eq!(gl::IsEnabled(gl::DEBUG_OUTPUT), gl::FALSE);
    });
}

#[test]
fn formats_and_samples_must_match() {
    create_probe_case().run(|_| {
        let sampled = |samples| {
            CopyEndpoint::new(
                gl::RENDERBUFFER,
                create_renderbuffer(gl::RGBA8, samples, 8, 8),
            )
        };
        let blocks = CopyEndpoint::create_2d(gl::COMPRESSED_RED_RGTC1, 8);
        Fixture::for_each_command(|fixture| {
            fixture.assert_accepts(CopyEndpoint::create_2d(gl::R32UI, 8), [8, 8, 1]);
            for format in [gl::RGBA16F, gl::RGB8, gl::DEPTH_COMPONENT32F] {
                fixture.assert_rejects(
                    "formats-incompatible",
                    INVALID_OPERATION,
                    CopyEndpoint::create_2d(format, 8),
                    [1; 3],
                );
            }
            fixture.probe.assert_accepts(fixture.build_copy(
                blocks,
                CopyEndpoint::create_2d(gl::RG32UI, 2),
                [8, 8, 1],
            ));
            fixture.assert_rejects("block-size-mismatch", INVALID_OPERATION, blocks, [0, 0, 1]);
            fixture
                .probe
                .assert_accepts(fixture.build_copy(sampled(4), sampled(4), [8, 8, 1]));
            fixture.assert_rejects("samples-differ", INVALID_OPERATION, sampled(4), [1; 3]);
        });
    });
}

#[test]
fn regions_must_fit() {
    create_probe_case().run(|_| {
        let small = CopyEndpoint::create_2d(gl::RGBA8, 4);
        clear_texture(small.name, Some(GREEN));
        let blocks = CopyEndpoint::create_2d(gl::COMPRESSED_RED_RGTC1, 10);
        Fixture::for_each_command(|fixture| {
            fixture.assert_accepts(small.at([3, 3, 0]), [1; 3]);
            fixture.assert_accepts(small.at([4, 4, 1]), [0; 3]);
            for axis in 0..3 {
                let along = |value, rest| {
                    std::array::from_fn(|index| if index == axis { value } else { rest })
                };
                fixture.assert_rejects("size-negative", INVALID_VALUE, small, along(-1, 1));
                for start in [-1, 1, i32::MAX] {
                    fixture.assert_rejects(
                        "region-out-of-bounds",
                        INVALID_VALUE,
                        small.at(along(start, 0)),
                        [4, 4, 1],
                    );
                }
                fixture.assert_rejects(
                    "region-out-of-bounds",
                    INVALID_VALUE,
                    small.at(along(1, 0)),
                    along(i32::MAX, 1),
                );
            }
            let edge = blocks.at([4, 8, 0]);
            fixture
                .probe
                .assert_accepts(fixture.build_copy(edge, edge, [6, 2, 1]));
            for (src, dst, size) in [
                (edge, edge, [5, 2, 1]),
                (blocks, blocks.at([2, 0, 0]), [4, 4, 1]),
            ] {
                fixture.probe.assert_rejects(
                    "region-misaligned",
                    INVALID_VALUE,
                    fixture.build_copy(src, dst, size),
                );
            }
        });
    });
}
