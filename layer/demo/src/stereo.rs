//! Draws both eyes side by side. This is the part that multicast changes.

use crate::{
    RgbImage,
    context::{GlContext, get_proc_address},
    gl::{self, types::*},
    scene::Scene,
};
use anyhow::{Result, ensure};
use std::{
    ffi::{CStr, CString},
    ptr::null,
};

const EYE_WIDTH: GLsizei = 640;
pub(crate) const WIDTH: GLsizei = 2 * EYE_WIDTH;
pub(crate) const HEIGHT: GLsizei = 480;
const SAMPLES: GLsizei = 4;

/// What shows where no eye was drawn.
pub const BACKGROUND: [u8; 3] = [0, 0, 0];

/// The shaders' `View` block.
#[repr(C, align(16))]
struct ViewBlock {
    viewport: GLint,
    eye_offset: GLfloat,
}

static VIEWS: [ViewBlock; 2] = [
    ViewBlock {
        viewport: 0,
        eye_offset: -0.25,
    },
    ViewBlock {
        viewport: 1,
        eye_offset: 0.25,
    },
];
const VIEW_SIZE: GLsizeiptr = size_of::<ViewBlock>() as _;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// One pass: each GPU draws one eye, then GPU 1's is copied to GPU 0.
    Multicast,
    /// `Multicast` without the copy, so that the right eye stays on GPU 1.
    MulticastWithoutCopy,
    /// `Multicast` without the last wait, so that GPU 0 reads the image while the copy writes it.
    MulticastWithRace,
    /// The fallback: one GPU draws the scene twice.
    TwoPasses,
}

pub struct Stereo {
    scene: Scene,
    multisampled: GLuint,
    resolved: GLuint,
    /// The colour buffer of `resolved`.
    image: GLuint,
    _context: GlContext,
}

impl Stereo {
    pub fn new() -> Result<Self> {
        let context = GlContext::new(false)?;
        gl::load_with(|name| get_proc_address(&CString::new(name).unwrap_or_default()));
        ensure!(
            gl::CreateBuffers::is_loaded(),
            "the driver does not offer GL 4.5"
        );
        let needed = "GL_ARB_shader_viewport_layer_array";
        ensure!(has_extension(needed), "the driver lacks {needed}");
        let (multisampled, resolved) = (framebuffer(), framebuffer());
        attach(multisampled, gl::COLOR_ATTACHMENT0, gl::RGBA8, SAMPLES);
        attach(
            multisampled,
            gl::DEPTH_ATTACHMENT,
            gl::DEPTH_COMPONENT24,
            SAMPLES,
        );
        Ok(Self {
            scene: Scene::new()?,
            multisampled,
            resolved,
            image: attach(resolved, gl::COLOR_ATTACHMENT0, gl::RGBA8, 0),
            _context: context,
        })
    }

    pub fn has_extension(&self, name: &str) -> bool {
        has_extension(name)
    }

    /// The best method that the context allows.
    pub fn method(&self) -> Method {
        match has_extension("GL_NV_gpu_multicast") && integer(gl::MULTICAST_GPUS_NV) >= 2 {
            true => Method::Multicast,
            false => Method::TwoPasses,
        }
    }

    pub fn render(&self, method: Method) -> Result<RgbImage> {
        let possible = method == Method::TwoPasses || self.method() == Method::Multicast;
        ensure!(possible, "{method:?} needs two linked GPUs");
        // SAFETY: no pointer is passed.
        unsafe {
            gl::BindFramebuffer(gl::FRAMEBUFFER, self.multisampled);
            gl::ViewportIndexedf(0, 0.0, 0.0, EYE_WIDTH as _, HEIGHT as _);
            gl::ViewportIndexedf(1, EYE_WIDTH as _, 0.0, EYE_WIDTH as _, HEIGHT as _);
            gl::Clear(gl::COLOR_BUFFER_BIT | gl::DEPTH_BUFFER_BIT);
        }
        match method {
            Method::TwoPasses => self.draw_eyes_in_turn(),
            _ => self.draw_an_eye_on_each_gpu(),
        }
        self.resolve();
        if matches!(method, Method::Multicast | Method::MulticastWithRace) {
            self.copy_right_eye_to_gpu_0();
        }
        if method == Method::Multicast {
            // GPU 0 must not read the picture before the copy has landed.
            // SAFETY: no pointer is passed.
            unsafe { gl::MulticastWaitSyncNV(1, 0b01) };
        }
        self.read_picture()
    }

    /// A classic slip: GPU 0's index where its mask, 0x1, belongs. Returns whether GL rejected it.
    pub fn select_gpu_by_index(&self) -> bool {
        if self.method() != Method::Multicast {
            return false;
        }
        let gpu = 0;
        // SAFETY: no pointer is passed.
        unsafe {
            gl::RenderGpuMaskNV(gpu);
            gl::GetError() == gl::INVALID_OPERATION
        }
    }

    fn draw_eyes_in_turn(&self) {
        for view in &VIEWS {
            bind_view_buffer(view, 0);
            self.scene.draw();
        }
    }

    fn draw_an_eye_on_each_gpu(&self) {
        let buffer = bind_view_buffer(null(), gl::PER_GPU_STORAGE_BIT_NV | gl::DYNAMIC_STORAGE_BIT);
        // GPU 0 takes the left view, and every other GPU the right one.
        let all_gpus = integer(gl::RENDER_GPU_MASK_NV) as GLbitfield;
        for (gpus, view) in [(0b1, &VIEWS[0]), (all_gpus & !0b1, &VIEWS[1])] {
            let view: *const ViewBlock = view;
            // SAFETY: the size is that of the view.
            unsafe { gl::MulticastBufferSubDataNV(gpus, buffer, 0, VIEW_SIZE, view.cast()) };
        }
        self.scene.draw();
    }

    #[rustfmt::skip]
    fn resolve(&self) {
        // SAFETY: no pointer is passed.
        unsafe {
            gl::BlitNamedFramebuffer(
                self.multisampled, self.resolved,
                0, 0, WIDTH, HEIGHT,
                0, 0, WIDTH, HEIGHT,
                gl::COLOR_BUFFER_BIT, gl::NEAREST,
            );
        }
    }

    #[rustfmt::skip]
    fn copy_right_eye_to_gpu_0(&self) {
        // SAFETY: no pointer is passed.
        unsafe {
            // GPU 1 must not write the image on GPU 0 while GPU 0 still does.
            gl::MulticastWaitSyncNV(0, 0b10);
            gl::MulticastCopyImageSubDataNV(
                1, 0b01,
                self.image, gl::RENDERBUFFER, 0, EYE_WIDTH, 0, 0,
                self.image, gl::RENDERBUFFER, 0, EYE_WIDTH, 0, 0,
                EYE_WIDTH, HEIGHT, 1,
            );
        }
    }

    fn read_picture(&self) -> Result<RgbImage> {
        let mut pixels = vec![BACKGROUND; (WIDTH * HEIGHT) as usize];
        // SAFETY: the buffer fits the image, whose rows need no padding.
        let error = unsafe {
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, self.resolved);
            gl::ReadPixels(
                0,
                0,
                WIDTH,
                HEIGHT,
                gl::RGB,
                gl::UNSIGNED_BYTE,
                pixels.as_mut_ptr().cast(),
            );
            gl::GetError()
        };
        ensure!(
            error == gl::NO_ERROR,
            "drawing raised GL error {error:#06x}"
        );
        Ok(RgbImage {
            width: WIDTH as _,
            height: HEIGHT as _,
            pixels: pixels.rchunks(WIDTH as _).flatten().copied().collect(),
        })
    }
}

/// `view` is null, or points into [`VIEWS`].
fn bind_view_buffer(view: *const ViewBlock, flags: GLbitfield) -> GLuint {
    let mut buffer = 0;
    // SAFETY: there is room for one name, and the size is that of a view.
    unsafe {
        gl::CreateBuffers(1, &mut buffer);
        gl::NamedBufferStorage(buffer, VIEW_SIZE, view.cast(), flags);
        gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, buffer);
    }
    buffer
}

fn framebuffer() -> GLuint {
    let mut framebuffer = 0;
    // SAFETY: there is room for one name.
    unsafe { gl::CreateFramebuffers(1, &mut framebuffer) };
    framebuffer
}

fn attach(framebuffer: GLuint, attachment: GLenum, format: GLenum, samples: GLsizei) -> GLuint {
    let mut image = 0;
    // SAFETY: there is room for one name.
    unsafe {
        gl::CreateRenderbuffers(1, &mut image);
        gl::NamedRenderbufferStorageMultisample(image, samples, format, WIDTH, HEIGHT);
        gl::NamedFramebufferRenderbuffer(framebuffer, attachment, gl::RENDERBUFFER, image);
    }
    image
}

fn integer(name: GLenum) -> GLint {
    let mut value = 0;
    // SAFETY: the demo asks only for single values.
    unsafe { gl::GetIntegerv(name, &mut value) };
    value
}

fn has_extension(name: &str) -> bool {
    // SAFETY: each index below the count gives a C string.
    let listed = |index| unsafe { CStr::from_ptr(gl::GetStringi(gl::EXTENSIONS, index).cast()) };
    (0..integer(gl::NUM_EXTENSIONS) as GLuint)
        .any(|index| listed(index).to_bytes() == name.as_bytes())
}
