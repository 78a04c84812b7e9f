//! Makes objects, and gives the commands that take pointers a safe form.

use std::ffi::CString;
use std::ptr::null;

use gl_api::*;

pub const GL: Gl = Gl::DIRECT;
pub const PER_GPU: GLbitfield = GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT;
/// The width and height of every image.
pub const SIDE: i32 = 8;

pub fn has_extension(name: &str) -> bool {
    (0..GL.get_unsigned(GL_NUM_EXTENSIONS))
        .any(|index| GL.get_indexed_string(GL_EXTENSIONS, index) == name)
}

pub fn create_buffer(data: &[u8], flags: GLbitfield) -> u32 {
    let buffer = GL.create_object(Command::CreateBuffers, None);
    // SAFETY: the data has that size.
    unsafe { GL.NamedBufferStorage(buffer, data.len() as isize, data.as_ptr().cast(), flags) };
    buffer
}

pub fn create_texture(target: GLenum) -> u32 {
    GL.create_object(Command::CreateTextures, Some(target))
}

pub fn create_per_gpu_texture(target: GLenum) -> u32 {
    let texture = create_texture(target);
    GL.TextureParameteri(texture, GL_PER_GPU_STORAGE_NV, 1);
    texture
}

/// An image with a level and an x offset in it.
#[derive(Clone, Copy)]
pub struct Image {
    pub name: u32,
    pub target: GLenum,
    pub level: i32,
    pub x: i32,
}

impl Image {
    pub fn new(target: GLenum, format: GLenum, samples: i32) -> Self {
        let name = match target {
            GL_RENDERBUFFER => GL.create_object(Command::CreateRenderbuffers, None),
            _ => create_per_gpu_texture(target),
        };
        match target {
            GL_RENDERBUFFER => {
                GL.NamedRenderbufferStorageMultisample(name, samples, format, SIDE, SIDE)
            }
            GL_TEXTURE_2D_MULTISAMPLE => {
                GL.TextureStorage2DMultisample(name, samples, format, SIDE, SIDE, 1)
            }
            GL_TEXTURE_2D_ARRAY | GL_TEXTURE_3D => {
                GL.TextureStorage3D(name, 1, format, SIDE, SIDE, 2)
            }
            _ => GL.TextureStorage2D(name, 1, format, SIDE, SIDE),
        }
        if samples == 0 && target != GL_RENDERBUFFER {
            GL.TextureParameteri(name, GL_TEXTURE_MIN_FILTER, GL_NEAREST as i32);
            GL.TextureParameteri(name, GL_TEXTURE_MAG_FILTER, GL_NEAREST as i32);
        }
        Self {
            name,
            target,
            level: 0,
            x: 0,
        }
    }

    pub fn new_2d(format: GLenum) -> Self {
        Self::new(GL_TEXTURE_2D, format, 0)
    }

    /// Made by `glTexImage2D`, with one level.
    pub fn new_mutable(filter: GLenum) -> Self {
        let (name, target) = (create_per_gpu_texture(GL_TEXTURE_2D), GL_TEXTURE_2D);
        GL.BindTexture(target, name);
        // SAFETY: there is no data.
        unsafe {
            GL.TexImage2D(
                target,
                0,
                GL_RGBA8 as i32,
                SIDE,
                SIDE,
                0,
                GL_RGBA,
                GL_UNSIGNED_BYTE,
                null(),
            )
        };
        GL.TextureParameteri(name, GL_TEXTURE_MIN_FILTER, filter as i32);
        Self {
            name,
            target,
            level: 0,
            x: 0,
        }
    }

    /// Binds a new framebuffer with its first layer.
    pub fn attach(self, point: GLenum) -> u32 {
        let framebuffer = GL.create_object(Command::CreateFramebuffers, None);
        GL.BindFramebuffer(GL_FRAMEBUFFER, framebuffer);
        match self.target {
            GL_RENDERBUFFER => {
                GL.FramebufferRenderbuffer(GL_FRAMEBUFFER, point, self.target, self.name)
            }
            GL_TEXTURE_2D_ARRAY | GL_TEXTURE_3D => {
                GL.FramebufferTextureLayer(GL_FRAMEBUFFER, point, self.name, 0, 0)
            }
            GL_TEXTURE_CUBE_MAP => GL.FramebufferTexture2D(
                GL_FRAMEBUFFER,
                point,
                GL_TEXTURE_CUBE_MAP_POSITIVE_X,
                self.name,
                0,
            ),
            _ => GL.FramebufferTexture(GL_FRAMEBUFFER, point, self.name, 0),
        }
        GL.Viewport(0, 0, SIDE, SIDE);
        framebuffer
    }
}

/// The ways to send an upload or a copy between GPUs.
#[derive(Clone, Copy, PartialEq)]
pub enum TransferForm {
    Multicast,
    Linked,
    /// With a progress fence that the copy sets to 1, or 0 for none.
    Async(u32),
}

impl TransferForm {
    /// GL reads no more than `data.len()` bytes, or else rejects the call.
    pub fn upload(self, mask: u32, buffer: u32, [offset, size]: [isize; 2], data: &[u8]) {
        assert!(size <= data.len() as isize);
        // SAFETY: see above.
        unsafe {
            match self {
                Self::Linked => {
                    GL.LGPUNamedBufferSubDataNVX(mask, buffer, offset, size, data.as_ptr().cast())
                }
                _ => GL.MulticastBufferSubDataNV(mask, buffer, offset, size, data.as_ptr().cast()),
            }
        }
    }

    pub fn copy_buffer(
        self,
        gpu: u32,
        mask: u32,
        [from, to]: [u32; 2],
        [read, write, size]: [isize; 3],
    ) {
        match self {
            // SAFETY: there is at most one fence, with its value.
            Self::Async(fence) => unsafe {
                GL.AsyncCopyBufferSubDataNVX(
                    0,
                    null(),
                    null(),
                    gpu,
                    mask,
                    from,
                    to,
                    read,
                    write,
                    size,
                    (fence != 0).into(),
                    &fence,
                    &1,
                );
            },
            _ => GL.MulticastCopyBufferSubDataNV(gpu, mask, from, to, read, write, size),
        }
    }

    #[rustfmt::skip]
    pub fn copy_image(self, gpu: u32, mask: u32, [a, b]: [Image; 2], [w, h]: [i32; 2]) {
        match self {
            Self::Multicast => GL.MulticastCopyImageSubDataNV(
                gpu, mask, a.name, a.target, a.level, a.x, 0, 0, b.name, b.target, b.level, b.x, 0, 0, w, h, 1),
            Self::Linked => GL.LGPUCopyImageSubDataNVX(
                gpu, mask, a.name, a.target, a.level, a.x, 0, 0, b.name, b.target, b.level, b.x, 0, 0, w, h, 1),
            // SAFETY: there is at most one fence, with its value.
            Self::Async(fence) => unsafe {
                GL.AsyncCopyImageSubDataNVX(
                    0, null(), null(), gpu, mask, a.name, a.target, a.level, a.x, 0, 0, b.name, b.target, b.level, b.x, 0, 0,
                    w, h, 1, (fence != 0).into(), &fence, &1);
            },
        }
    }
}

#[derive(Clone, Copy)]
pub enum FenceCommand {
    Signal(u32),
    Wait(u32),
    ClientWait,
}

impl FenceCommand {
    /// For one fence, or none.
    pub fn run(self, fence: Option<u32>, value: u64) {
        let (count, fence) = (fence.is_some().into(), &fence.unwrap_or(0));
        // SAFETY: there is one fence, with its value.
        unsafe {
            match self {
                Self::Signal(gpu) => GL.SignalSemaphoreui64NVX(gpu, count, fence, &value),
                Self::Wait(gpu) => GL.WaitSemaphoreui64NVX(gpu, count, fence, &value),
                Self::ClientWait => GL.ClientWaitSemaphoreui64NVX(count, fence, &value),
            }
        }
    }
}

/// A query of the samples that `work` draws.
pub fn count_samples(work: impl FnOnce()) -> u32 {
    let query = GL.create_object(Command::CreateQueries, Some(GL_SAMPLES_PASSED));
    GL.BeginQuery(GL_SAMPLES_PASSED, query);
    work();
    GL.EndQuery(GL_SAMPLES_PASSED);
    query
}

/// Links and uses a program of GLSL 4.50.
pub fn use_program(stages: &[(GLenum, &str)]) {
    let program = GL.CreateProgram();
    for &(stage, text) in stages {
        let (shader, text) = (
            GL.CreateShader(stage),
            CString::new(format!("#version 450\n{text}")).unwrap_or_default(),
        );
        // SAFETY: there is one string, which ends in a NUL.
        unsafe { GL.ShaderSource(shader, 1, &text.as_ptr(), null()) };
        GL.CompileShader(shader);
        GL.AttachShader(program, shader);
    }
    GL.LinkProgram(program);
    GL.UseProgram(program);
}
