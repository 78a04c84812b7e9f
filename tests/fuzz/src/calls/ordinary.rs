//! Issues one step of ordinary GL. Its arguments stay in range, since the driver's own checks are
//! not under test.

use super::multicast;
use super::scene::{DATA, Image, MAX_BUFFER_SIZE, PIXEL_STORE, Scene};
use crate::choices::Choices;
use glmulticast_tests::prelude::*;

#[rustfmt::skip]
const FORMATS: [GLenum; 16] = [
    gl::RGBA8, gl::SRGB8_ALPHA8, gl::R32UI, gl::RGB8, gl::R8_SNORM, gl::RG32F, gl::RGBA32I, gl::RGB9_E5,
    gl::RGB565, gl::DEPTH24_STENCIL8, gl::DEPTH_COMPONENT32F, gl::DEPTH32F_STENCIL8, gl::STENCIL_INDEX8,
    gl::COMPRESSED_RED_RGTC1, gl::COMPRESSED_RGBA_BPTC_UNORM, gl::RGB10_A2,
];

#[rustfmt::skip]
const TARGETS: [GLenum; 11] = [
    gl::TEXTURE_2D, gl::RENDERBUFFER, gl::TEXTURE_1D, gl::TEXTURE_1D_ARRAY, gl::TEXTURE_2D_ARRAY,
    gl::TEXTURE_3D, gl::TEXTURE_RECTANGLE, gl::TEXTURE_CUBE_MAP, gl::TEXTURE_CUBE_MAP_ARRAY,
    gl::TEXTURE_2D_MULTISAMPLE, gl::TEXTURE_2D_MULTISAMPLE_ARRAY,
];

pub fn issue_call(scene: &mut Scene, c: &Choices) {
    // SAFETY: each pointer is good for what its call reads or writes.
    unsafe {
        match c.next_below(24) {
            0 | 1 => reallocate_buffer(&mut scene.buffers[c.next_below(3)], c),
            2..=4 => {
                let other = c.choose(&scene.images);
                let image = &mut scene.images[c.next_below(4)];
                image.delete();
                *image = create_image(other, c);
            }
            5 => c.choose(&scene.images).delete(),
            6 => gl::DeleteBuffers(1, &c.choose(&scene.buffers)),
            7 => map_buffer(c.choose(&scene.buffers), c),
            8 => _ = gl::UnmapNamedBuffer(c.choose(&scene.buffers)),
            9..=11 => attach_image(scene, c),
            12 => gl::Clear(gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT),
            13 => {
                gl::BeginQuery(gl::SAMPLES_PASSED, c.choose(&scene.queries));
                if !c.next_bool() {
                    gl::EndQuery(gl::SAMPLES_PASSED);
                }
            }
            14 => gl::BeginConditionalRender(c.choose(&scene.queries), gl::QUERY_WAIT),
            15 => gl::NewList(
                scene.list,
                c.choose(&[gl::COMPILE, gl::COMPILE_AND_EXECUTE]),
            ),
            16 => match c.next_below(3) {
                0 => gl::EndConditionalRender(),
                1 => gl::EndQuery(gl::SAMPLES_PASSED),
                _ => {
                    gl::EndList();
                    gl::CallList(scene.list);
                }
            },
            17 => {
                gl::Begin(gl::POINTS);
                multicast::issue_call(scene, c);
                gl::End();
            }
            18 => gl::Enable(c.choose(&[
                gl::SCISSOR_TEST,
                gl::FRAMEBUFFER_SRGB,
                gl::RASTERIZER_DISCARD,
            ])),
            19 => gl::PixelStorei(c.choose(&PIXEL_STORE), c.choose(&[1, 3])),
            20 => gl::NamedBufferSubData(c.choose(&scene.buffers), 0, 4, DATA.as_ptr().cast()),
            21 => {
                let mut output = [0_u8; 256];
                let output = output.as_mut_ptr().cast();
                match c.next_below(3) {
                    0 => gl::GetNamedBufferSubData(c.choose(&scene.buffers), 0, 4, output),
                    1 => gl::ReadPixels(0, 0, 1, 1, gl::RGBA, gl::UNSIGNED_BYTE, output),
                    _ => _ = gl::GetError(),
                }
            }
            22 => match c.next_below(4) {
                0 => gl::Flush(),
                1 => gl::Finish(),
                2 => scene.fixture.client.swap_buffers(),
                _ => {
                    let sync = gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
                    gl::WaitSync(sync, 0, gl::TIMEOUT_IGNORED);
                    gl::ClientWaitSync(sync, 0, 0);
                    gl::DeleteSync(sync);
                }
            },
            _ => scene
                .fixture
                .make_current(c.choose(&scene.fixture.get_contexts())),
        }
    }
}

fn reallocate_buffer(buffer: &mut GLuint, c: &Choices) {
    let size = c.choose(&[64, 1, 0, MAX_BUFFER_SIZE as isize]);
    let data = c.choose(&[DATA.as_ptr().cast(), null()]);
    // SAFETY: one name is passed, and the data is null or large enough.
    unsafe {
        if !c.next_bool() {
            gl::DeleteBuffers(1, buffer);
            gl::CreateBuffers(1, buffer);
        }
        if c.next_bool() {
            return gl::NamedBufferData(*buffer, size, data, gl::DYNAMIC_DRAW);
        }
        let flags = c.choose(&[
            PER_GPU,
            gl::DYNAMIC_STORAGE_BIT,
            gl::PER_GPU_STORAGE_BIT_NV,
            0,
        ]);
        gl::NamedBufferStorage(*buffer, size, data, flags | choose_access(c));
    }
}

fn choose_access(c: &Choices) -> GLbitfield {
    let (read, write) = (gl::MAP_READ_BIT, gl::MAP_WRITE_BIT);
    let persistent = gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;
    c.choose(&[
        0,
        write,
        read | write,
        write | persistent,
        read | write | persistent,
    ])
}

fn map_buffer(buffer: GLuint, c: &Choices) {
    let access = choose_access(c);
    // SAFETY: the byte that is written has just been mapped for that.
    unsafe {
        let mapping = gl::MapNamedBufferRange(buffer, 0, c.choose(&[1, 64]), access);
        if !mapping.is_null() {
            mapping.cast::<u8>().write(c.next_byte());
        }
    }
}

/// Creates an image that is immutable, mutable, without storage, or a view of `other`.
fn create_image(other: Image, c: &Choices) -> Image {
    let (target, format) = (c.choose(&TARGETS), c.choose(&FORMATS));
    let (side, levels) = (c.choose(&[8, 8, 1, 6, 16]), c.choose(&[1, 1, 2]));
    if target == gl::RENDERBUFFER {
        return Image {
            name: create_renderbuffer(format, c.choose(&[0, 4]), side, side),
            target,
        };
    }
    let kind = c.next_below(8);
    // SAFETY: the output has capacity for one name, and no pixels are passed.
    unsafe {
        if kind == 7 {
            let name = generate_name(|count, names| gl::GenTextures(count, names));
            gl::TextureView(
                name,
                target,
                other.name,
                format,
                c.choose(&[0, 1]),
                1,
                c.choose(&[0, 1]),
                1,
            );
            return Image { name, target };
        }
        let name = if kind == 6 {
            create_texture(target)
        } else {
            create_per_gpu_texture(target)
        };
        match target {
            _ if kind == 5 => {}
            gl::TEXTURE_2D if kind == 4 => {
                gl::BindTexture(target, name);
                gl::TexParameteri(target, gl::TEXTURE_MAX_LEVEL, levels - 1);
                gl::TexImage2D(
                    target,
                    0,
                    format as _,
                    side,
                    side,
                    0,
                    gl::RGBA,
                    gl::FLOAT,
                    null(),
                );
                gl::BindTexture(target, 0);
            }
            gl::TEXTURE_1D => gl::TextureStorage1D(name, levels, format, side),
            gl::TEXTURE_2D_ARRAY | gl::TEXTURE_3D | gl::TEXTURE_CUBE_MAP_ARRAY => {
                gl::TextureStorage3D(name, levels, format, side, side, 6);
            }
            gl::TEXTURE_2D_MULTISAMPLE => {
                gl::TextureStorage2DMultisample(name, 4, format, side, side, 1)
            }
            gl::TEXTURE_2D_MULTISAMPLE_ARRAY => {
                gl::TextureStorage3DMultisample(name, 4, format, side, side, 2, 1);
            }
            _ => gl::TextureStorage2D(name, levels, format, side, side),
        }
        Image { name, target }
    }
}

fn attach_image(scene: &Scene, c: &Choices) {
    let target = c.choose(&[gl::FRAMEBUFFER, gl::READ_FRAMEBUFFER, gl::DRAW_FRAMEBUFFER]);
    let points = [
        gl::COLOR_ATTACHMENT0,
        gl::COLOR_ATTACHMENT0,
        gl::DEPTH_ATTACHMENT,
        gl::DEPTH_STENCIL_ATTACHMENT,
    ];
    let (point, image) = (c.choose(&points), c.choose(&scene.images));
    // SAFETY: no pointer is passed.
    unsafe {
        gl::BindFramebuffer(target, c.choose(&scene.framebuffers));
        match image.target {
            gl::RENDERBUFFER => {
                gl::FramebufferRenderbuffer(target, point, image.target, image.name)
            }
            _ if c.next_bool() => gl::FramebufferTextureLayer(target, point, image.name, 0, 1),
            _ => gl::FramebufferTexture(target, point, image.name, c.choose(&[0, 0, 1])),
        }
    }
}
