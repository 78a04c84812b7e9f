//! `MulticastBlitFramebufferNV`. The oracle is the driver's own blit of the source GPU's image.

use crate::support::*;

const ALL_BUFFERS: GLbitfield =
    gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT;
const WHOLE: [i32; 4] = [0, 0, SIZE, SIZE];

#[derive(Clone, Copy, Debug)]
enum Target {
    Default,
    Object { format: GLenum, samples: i32 },
}

const OBJECT: Target = Target::Object {
    format: gl::RGBA8,
    samples: 0,
};

impl Target {
    /// Creates and binds a framebuffer of this kind, in which each GPU has the pattern for
    /// `seed(gpu)`.
    fn create_with_pattern(self, seed: impl Fn(u32) -> u32) -> GLuint {
        let name = match self {
            Self::Default => 0,
            Self::Object { format, samples } => {
                let image = |format| create_renderbuffer(format, samples, SIZE, SIZE);
                let name =
                    create_framebuffer(gl::COLOR_ATTACHMENT0, gl::RENDERBUFFER, image(format));
                let depth = image(gl::DEPTH24_STENCIL8);
                unsafe {
                    gl::NamedFramebufferRenderbuffer(
                        name,
                        gl::DEPTH_STENCIL_ATTACHMENT,
                        gl::RENDERBUFFER,
                        depth,
                    )
                };
                name
            }
        };
        unsafe {
            gl::BindFramebuffer(gl::FRAMEBUFFER, name);
            gl::Enable(gl::SCISSOR_TEST);
            for gpu in 0..get_gpu_count() {
                // Overlapping rectangles, so that any shift, flip or filter shows.
                for (step, values) in (0..).zip(generate_pattern(seed(gpu), 48).chunks(4)) {
                    gl::Scissor(step, step * 5 % 13, SIZE, SIZE);
                    with_render_mask(1 << gpu, || {
                        clear_to_color(values.try_into().unwrap());
                        gl::ClearBufferfi(
                            gl::DEPTH_STENCIL,
                            0,
                            f32::from(values[0]) / 255.0,
                            values[1].into(),
                        );
                    });
                }
            }
            gl::Disable(gl::SCISSOR_TEST);
        }
        name
    }
}

/// The colour, depth and stencil of a framebuffer on each GPU.
fn read_framebuffer_contents(framebuffer: GLuint) -> Vec<Vec<u8>> {
    unsafe { gl::BindFramebuffer(gl::READ_FRAMEBUFFER, framebuffer) };
    let read = || {
        let colors = read_pixels(0, 0, SIZE, SIZE).concat();
        let mut depths = vec![0; colors.len()];
        let pointer = depths.as_mut_ptr().cast();
        unsafe {
            gl::ReadPixels(
                0,
                0,
                SIZE,
                SIZE,
                gl::DEPTH_STENCIL,
                gl::UNSIGNED_INT_24_8,
                pointer,
            )
        };
        [colors, depths].concat()
    };
    (0..get_gpu_count())
        .map(|gpu| with_render_mask(1 << gpu, read))
        .collect()
}

#[derive(Clone, Copy, Debug)]
struct Blit {
    source: Target,
    destination: Target,
    from: [i32; 4],
    to: [i32; 4],
    buffers: GLbitfield,
    filter: GLenum,
    scissor: Option<[i32; 4]>,
}

const DEFAULT_BLIT: Blit = Blit {
    source: OBJECT,
    destination: OBJECT,
    from: WHOLE,
    to: WHOLE,
    buffers: gl::COLOR_BUFFER_BIT,
    filter: gl::NEAREST,
    scissor: None,
};

impl Blit {
    /// Returns the destination's contents after `command` ran on a source with the pattern for
    /// `seed`.
    fn run_and_read(self, seed: impl Fn(u32) -> u32, command: impl FnOnce()) -> Vec<Vec<u8>> {
        let source = self.source.create_with_pattern(seed);
        let destination = self.destination.create_with_pattern(|gpu| 100 + gpu);
        unsafe {
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, source);
            if let Some([x, y, width, height]) = self.scissor {
                gl::Enable(gl::SCISSOR_TEST);
                gl::Scissor(x, y, width, height);
            }
            run_between_barriers(command);
            assert_eq!(get_error(), gl::NO_ERROR, "{self:x?}");
            assert_eq!(get_integer(gl::READ_FRAMEBUFFER_BINDING) as GLuint, source);
            assert_eq!(
                get_integer(gl::DRAW_FRAMEBUFFER_BINDING) as GLuint,
                destination
            );
        }
        read_framebuffer_contents(destination)
    }

    fn assert_matches_driver(self, from_gpu: u32, to_gpu: u32) {
        let ([a, b, c, d], [e, f, g, h]) = (self.from, self.to);
        let expected = self.run_and_read(
            |_| from_gpu,
            || unsafe {
                with_render_mask(1 << to_gpu, || {
                    gl::BlitFramebuffer(a, b, c, d, e, f, g, h, self.buffers, self.filter)
                });
            },
        );
        assert_ne!(
            expected,
            self.run_and_read(|_| from_gpu, || ()),
            "{self:x?} does nothing"
        );
        // The render mask does not affect this command.
        let actual = self.run_and_read(
            |gpu| gpu,
            || unsafe {
                with_render_mask(1 << from_gpu, || {
                    gl::MulticastBlitFramebufferNV(
                        from_gpu,
                        to_gpu,
                        a,
                        b,
                        c,
                        d,
                        e,
                        f,
                        g,
                        h,
                        self.buffers,
                        self.filter,
                    );
                });
            },
        );
        for (gpu, (actual, expected)) in actual.iter().zip(&expected).enumerate() {
            assert_same_bytes(
                actual,
                expected,
                &format!("{self:x?}, {from_gpu} to {to_gpu}, GPU {gpu}"),
            );
        }
    }
}

fn assert_blits(platform: Platform, blits: &[Blit]) {
    create_copy_path_case().platform(platform).run(|client| {
        for blit in blits {
            blit.assert_matches_driver(0, client.last_gpu());
            blit.assert_matches_driver(1, 0);
        }
    });
}

#[test]
fn between_every_two_gpus_and_within_one() {
    create_copy_path_case().run(|client| {
        for from in 0..client.gpu_count {
            (0..client.gpu_count).for_each(|to| DEFAULT_BLIT.assert_matches_driver(from, to));
        }
    });
}

#[test]
fn scaled_flipped_and_filtered() {
    let blit = |from, to, filter| Blit {
        from,
        to,
        filter,
        ..DEFAULT_BLIT
    };
    let blits = [
        blit([2, 3, 6, 7], WHOLE, gl::NEAREST),
        blit([2, 3, 6, 7], WHOLE, gl::LINEAR),
        blit(WHOLE, [4, 4, 12, 8], gl::LINEAR),
        blit([12, 14, 4, 6], [0, 0, 8, 8], gl::NEAREST),
        blit([4, 6, 12, 14], [16, 0, 0, 16], gl::NEAREST),
    ];
    assert_blits(Platform::EglPbuffer, &blits);
}

#[test]
fn clipped_by_the_edges_and_the_scissor() {
    let blits = [
        Blit {
            from: [-4, 8, 12, 24],
            ..DEFAULT_BLIT
        },
        Blit {
            to: [-8, -8, 24, 24],
            ..DEFAULT_BLIT
        },
        Blit {
            scissor: Some([3, 4, 5, 6]),
            ..DEFAULT_BLIT
        },
    ];
    assert_blits(Platform::EglPbuffer, &blits);
}

#[test]
fn depth_and_stencil() {
    let buffers = [gl::DEPTH_BUFFER_BIT, gl::STENCIL_BUFFER_BIT, ALL_BUFFERS];
    assert_blits(
        Platform::EglPbuffer,
        &buffers.map(|buffers| Blit {
            buffers,
            from: [4, 4, 12, 12],
            ..DEFAULT_BLIT
        }),
    );
}

#[test]
fn converting_formats_and_resolving_samples() {
    let object = |format, samples| Target::Object { format, samples };
    let blits = [
        Blit {
            source: object(gl::RGBA16F, 0),
            ..DEFAULT_BLIT
        },
        Blit {
            source: object(gl::RGB8, 0),
            ..DEFAULT_BLIT
        },
        Blit {
            destination: object(gl::RGB565, 0),
            ..DEFAULT_BLIT
        },
        Blit {
            source: object(gl::RGBA8, 4),
            buffers: ALL_BUFFERS,
            ..DEFAULT_BLIT
        },
    ];
    assert_blits(Platform::EglPbuffer, &blits);
}

#[test]
fn from_and_to_the_default_framebuffer() {
    let scaled = Blit {
        from: [1, 2, 9, 6],
        ..DEFAULT_BLIT
    };
    let blits = [
        Blit {
            source: Target::Default,
            ..scaled
        },
        Blit {
            source: Target::Default,
            buffers: ALL_BUFFERS,
            ..DEFAULT_BLIT
        },
        Blit {
            destination: Target::Default,
            buffers: ALL_BUFFERS,
            ..scaled
        },
    ];
    for platform in Platform::WITH_FRAMEBUFFER {
        assert_blits(platform, &blits);
    }
}

#[test]
fn between_the_default_framebuffers_of_two_gpus() {
    for platform in [Platform::EglPbuffer, Platform::GlxWindow] {
        create_copy_path_case().platform(platform).run(|client| {
            for (from, to) in iter_gpu_pairs(client) {
                Target::Default.create_with_pattern(|gpu| gpu);
                let read_image =
                    |gpu: u32| with_render_mask(1 << gpu, || read_pixels(0, 0, SIZE, SIZE));
                let mut expected: Vec<_> = (0..client.gpu_count).map(read_image).collect();
                expected[to as usize] = read_image(from);
                run_between_barriers(|| blit_between_gpus(from, to));
                assert!(
                    (0..client.gpu_count).map(read_image).eq(expected),
                    "{from} to {to}"
                );
            }
        });
    }
}

#[test]
fn from_the_read_buffer_to_every_draw_buffer() {
    create_copy_path_case().run(|_| unsafe {
        let attachments = [
            gl::COLOR_ATTACHMENT0,
            gl::COLOR_ATTACHMENT1,
            gl::COLOR_ATTACHMENT2,
        ];
        create_render_target(SIZE, SIZE);
        for attachment in &attachments[1..] {
            let image = create_renderbuffer(gl::RGBA8, 0, SIZE, SIZE);
            gl::FramebufferRenderbuffer(gl::FRAMEBUFFER, *attachment, gl::RENDERBUFFER, image);
        }
        gl::DrawBuffer(attachments[2]);
        clear_each_gpu();
        gl::DrawBuffers(2, attachments.as_ptr());
        clear_to_color(BLACK);
        gl::ReadBuffer(attachments[2]);
        run_between_barriers(|| blit_between_gpus(1, 0));
        for attachment in &attachments[..2] {
            gl::ReadBuffer(*attachment);
            assert_pixel(3, 3, |gpu| if gpu == 0 { get_gpu_color(1) } else { BLACK });
        }
    });
}

#[test]
fn a_blit_is_work_of_its_destination() {
    create_copy_path_case().run(|client| unsafe {
        for (from, to) in iter_gpu_pairs(client) {
            clear_each_gpu();
            gl::MulticastWaitSyncNV(from, 1 << to);
            blit_between_gpus(from, to);
            gl::MulticastWaitSyncNV(to, 1 << from);
            with_render_mask(1 << from, || clear_to_color(BLACK));
            assert_eq!(read_gpu_pixel(to, 0, 0), get_gpu_color(from));
        }
    });
}

#[test]
fn a_large_blit_is_complete_and_is_scaled_across_its_chunks() {
    const SIDE: i32 = 900;
    let gpu_texels = |gpu| generate_pattern(gpu, (4 * SIDE * SIDE) as usize);
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let (image, (destination, _)) = (
            create_texture_2d(gl::RGBA8, SIDE, SIDE),
            create_render_target(SIDE, SIDE),
        );
        let source = create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, image);
        for gpu in 0..client.gpu_count {
            with_upload_mask(1 << gpu, || fill_texture(image, SIDE, &gpu_texels(gpu)));
        }
        let result_on = |gpu: u32| {
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, destination);
            with_render_mask(1 << gpu, || read_pixels(0, 0, SIDE, SIDE))
        };
        for (from, to) in [(0, client.last_gpu()), (client.last_gpu(), 0)] {
            let (mask, filter) = (gl::COLOR_BUFFER_BIT, gl::LINEAR);
            gl::BlitNamedFramebuffer(
                source,
                destination,
                7,
                9,
                890,
                881,
                0,
                SIDE,
                SIDE,
                0,
                mask,
                filter,
            );
            let expected = result_on(from);
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, source);
            gl::BindFramebuffer(gl::DRAW_FRAMEBUFFER, destination);
            run_between_barriers(|| {
                gl::MulticastBlitFramebufferNV(
                    from, to, 7, 9, 890, 881, 0, SIDE, SIDE, 0, mask, filter,
                )
            });
            assert!(result_on(to) == expected, "from GPU {from} to GPU {to}");
        }
    });
}

#[test]
fn a_blit_into_shared_storage_updates_every_gpu() {
    let case = create_copy_path_case().set("undefined_storage", "shared");
    case.set("hide_extensions", "NVX_linked_gpu_multicast")
        .run(|client| unsafe {
            let shared = create_texture(gl::TEXTURE_2D);
            gl::TextureStorage2D(shared, 1, gl::RGBA8, SIZE, SIZE);
            clear_each_gpu();
            let destination = create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, shared);
            gl::Enable(gl::SCISSOR_TEST);
            gl::Scissor(0, 0, 1, SIZE);
            for (source_gpu, destination_gpu) in iter_gpu_pairs(client).chain([(1, 1)]) {
                clear_texture(shared, Some(WHITE));
                gl::BindFramebuffer(gl::READ_FRAMEBUFFER, 0);
                run_between_barriers(|| blit_between_gpus(source_gpu, destination_gpu));
                gl::BindFramebuffer(gl::READ_FRAMEBUFFER, destination);
                assert_pixel(0, 0, |_| get_gpu_color(source_gpu));
                assert_pixel(1, 0, |_| WHITE);
            }
        });
}
