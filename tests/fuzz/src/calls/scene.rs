//! The objects that a sequence works on. A deleted object keeps its slot, as a stale name.

use super::Fixture;
use crate::choices::Choices;
use glmulticast_tests::prelude::*;

/// No buffer is larger, so this much data is enough for any legal upload.
pub const MAX_BUFFER_SIZE: usize = 4096;
pub static DATA: [u8; MAX_BUFFER_SIZE] = [0x5a; MAX_BUFFER_SIZE];

#[derive(Clone, Copy, Debug)]
pub struct Image {
    pub name: GLuint,
    pub target: GLenum,
}

pub struct Scene<'a> {
    pub fixture: &'a Fixture,
    pub buffers: [GLuint; 3],
    pub images: [Image; 4],
    pub fences: [GLuint; 3],
    pub list: GLuint,
    /// Each context has objects of its own under these names, which binding creates.
    pub framebuffers: [GLuint; 3],
    pub queries: [GLuint; 2],
}

impl<'a> Scene<'a> {
    pub fn new(fixture: &'a Fixture) -> Self {
        let image = |_| Image {
            name: create_texture_2d(gl::RGBA8, 8, 8),
            target: gl::TEXTURE_2D,
        };
        Self {
            fixture,
            buffers: [PER_GPU, PER_GPU, gl::DYNAMIC_STORAGE_BIT]
                .map(|flags| create_buffer(&DATA[..64], flags)),
            images: std::array::from_fn(image),
            // SAFETY: no pointer is passed.
            fences: std::array::from_fn(|_| unsafe { gl::CreateProgressFenceNVX() }),
            list: 1,
            framebuffers: [0, 1, 2],
            queries: [1, 2],
        }
    }

    pub fn choose_buffer(&self, choices: &Choices) -> GLuint {
        choices.choose_u32(&self.buffers)
    }

    /// Usually returns an existing image with its own target, and sometimes an invalid name or
    /// target.
    pub fn choose_image(&self, choices: &Choices) -> Image {
        let Image { name, target } = choices.choose(&self.images);
        let others = [
            Image { name: 0, target },
            Image {
                name: u32::MAX,
                target,
            },
            Image { name, target: 0 },
            Image {
                name,
                target: gl::RENDERBUFFER,
            },
            Image {
                name,
                target: gl::TEXTURE_3D,
            },
            Image {
                name,
                target: gl::TEXTURE_BUFFER,
            },
            Image {
                name,
                target: gl::TEXTURE_CUBE_MAP_POSITIVE_X,
            },
            Image {
                name,
                target: gl::PROXY_TEXTURE_2D,
            },
        ];
        choices.choose_biased(&[Image { name, target }], &others)
    }

    /// Restores the initial state of both contexts, deletes the objects, and leaves the client's
    /// context current.
    pub fn tear_down(self) {
        // SAFETY: each count is that of its array.
        unsafe {
            gl::End();
            for context in self.fixture.get_contexts() {
                self.fixture.make_current(context);
                gl::Finish();
                gl::EndList();
                gl::EndConditionalRender();
                gl::EndQuery(gl::SAMPLES_PASSED);
                gl::RenderGpuMaskNV(0b111);
                gl::UploadGpuMaskNVX(0b111);
                gl::Disable(gl::SCISSOR_TEST);
                gl::Disable(gl::FRAMEBUFFER_SRGB);
                gl::Disable(gl::RASTERIZER_DISCARD);
                gl::Viewport(0, 0, SIZE, SIZE);
                gl::Scissor(0, 0, SIZE, SIZE);
                for pname in PIXEL_STORE {
                    gl::PixelStorei(pname, 0);
                }
                gl::DeleteFramebuffers(3, self.framebuffers.as_ptr());
                gl::DeleteQueries(2, self.queries.as_ptr());
                while get_error() != gl::NO_ERROR {}
            }
            gl::DeleteBuffers(3, self.buffers.as_ptr());
            gl::DeleteSemaphoresEXT(3, self.fences.as_ptr());
            gl::DeleteLists(self.list, 1);
            self.images.into_iter().for_each(Image::delete);
        }
    }
}

/// The pixel store parameters that a sequence may change, and that the layer's own transfers must
/// ignore.
pub const PIXEL_STORE: [GLenum; 4] = [
    gl::PACK_ROW_LENGTH,
    gl::PACK_SKIP_ROWS,
    gl::UNPACK_SKIP_PIXELS,
    gl::UNPACK_SWAP_BYTES,
];

impl Image {
    pub fn delete(self) {
        // SAFETY: one name is passed.
        unsafe {
            match self.target {
                gl::RENDERBUFFER => gl::DeleteRenderbuffers(1, &self.name),
                _ => gl::DeleteTextures(1, &self.name),
            }
        }
    }
}
