//! A client of Debian's OpenXR loader, on the tests' own runtime.

use std::ffi::{CString, c_void};
use std::mem::{transmute, transmute_copy, zeroed};

use glmulticast_tests::prelude::*;
use glmulticast_tests::vr_runtime;
use openxr_sys::{self as xr, pfn};

pub const EYE_SIZE: i32 = 8;

pub fn with_runtime(case: Case) -> Case {
    case.env(
        vr_runtime::MANIFEST_VARIABLE,
        vr_runtime::get_manifest_path(),
    )
}

/// A structure of this type, which is zero but for the given fields.
macro_rules! info {
    ($type:ident $(, $field:ident: $value:expr)*) => { xr::$type { ty: xr::$type::TYPE, $($field: $value,)* ..zeroed() } };
}

/// Calls the loader's export.
macro_rules! call {
    ($name:ident($($argument:expr),*)) => {
        assert_eq!(load_function::<pfn::$name>(stringify!($name))($($argument),*), xr::Result::SUCCESS)
    };
}

pub unsafe fn load_function<T>(name: &str) -> T {
    let loader = libc::dlopen(c"libopenxr_loader.so.1".as_ptr(), libc::RTLD_NOW);
    assert!(
        !loader.is_null(),
        "the OpenXR loader is installed (package libopenxr-dev)"
    );
    transmute_copy(&libc::dlsym(
        loader,
        CString::new(format!("xr{name}")).unwrap().as_ptr(),
    ))
}

pub struct Headset(pub xr::Session);

pub struct Swapchain {
    handle: xr::Swapchain,
    textures: [GLuint; 3],
    pub layers: i32,
}

impl Headset {
    /// For the current context.
    pub unsafe fn open(client: &Client) -> Self {
        let current = |name| {
            transmute::<*const c_void, extern "C" fn() -> *mut c_void>(
                client.display.get_proc_address(name),
            )()
        };
        let is_glx = client
            .display
            .get_extensions()
            .iter()
            .any(|extension| extension.starts_with("GLX"));
        let (glx, egl);
        let binding = if is_glx {
            glx = info!(GraphicsBindingOpenGLXlibKHR, x_display: current("glXGetCurrentDisplay"), glx_drawable: current("glXGetCurrentDrawable") as _, glx_context: current("glXGetCurrentContext"));
            (&raw const glx).cast()
        } else {
            egl = info!(GraphicsBindingEGLMNDX, display: current("eglGetCurrentDisplay"), context: current("eglGetCurrentContext"));
            (&raw const egl).cast()
        };
        let (mut instance, mut session, mut create) =
            (zeroed(), zeroed(), info!(InstanceCreateInfo));
        create.application_info.application_name[0] = b't' as _;
        create.application_info.api_version = xr::Version::new(1, 0, 0);
        call!(CreateInstance(&create, &mut instance));
        call!(CreateSession(
            instance,
            &info!(SessionCreateInfo, next: binding),
            &mut session
        ));
        Self(session)
    }

    /// With the eyes side by side, or in two layers.
    pub unsafe fn create_swapchain(&self, format: GLenum, layers: i32) -> Swapchain {
        let (width, mut handle) = ((2 * EYE_SIZE / layers) as u32, zeroed());
        let create = info!(SwapchainCreateInfo, format: format.into(), width: width, height: EYE_SIZE as u32, array_size: layers as u32);
        call!(CreateSwapchain(self.0, &create, &mut handle));
        let mut images = [info!(SwapchainImageOpenGLKHR); 3];
        call!(EnumerateSwapchainImages(handle, 0, &mut 0, null_mut()));
        call!(EnumerateSwapchainImages(
            handle,
            3,
            &mut 0,
            images.as_mut_ptr().cast()
        ));
        Swapchain {
            handle,
            textures: images.map(|entry| entry.image),
            layers,
        }
    }

    pub unsafe fn begin_frame(&self) {
        call!(BeginFrame(self.0, null()));
    }

    pub unsafe fn end_frame(&self, colour: &Swapchain, depth: Option<&Swapchain>) {
        let depths = [0, 1]
            .map(|eye| depth.map(|swapchain| info!(CompositionLayerDepthInfoKHR, sub_image: swapchain.get_eye_sub_image(eye))));
        let next = |eye: i32| {
            depths[eye as usize]
                .as_ref()
                .map_or(null(), |depth_info| std::ptr::from_ref(depth_info).cast())
        };
        let views = [0, 1].map(|eye| info!(CompositionLayerProjectionView, next: next(eye), sub_image: colour.get_eye_sub_image(eye)));
        self.submit_layer(&info!(CompositionLayerProjection, view_count: 2, views: views.as_ptr()));
    }

    pub unsafe fn end_frame_with_quad(&self, colour: &Swapchain, eye: i32) {
        self.submit_layer(&info!(CompositionLayerQuad, sub_image: colour.get_eye_sub_image(eye)));
    }

    unsafe fn submit_layer<T>(&self, layer: *const T) {
        let layers = [layer.cast()];
        call!(EndFrame(
            self.0,
            &info!(FrameEndInfo, layer_count: 1, layers: layers.as_ptr())
        ));
    }

    /// A frame in which `fill` is given the swapchain's texture.
    pub unsafe fn render_frame(&self, colour: &Swapchain, fill: impl FnOnce(GLuint)) {
        self.begin_frame();
        fill(colour.acquire());
        colour.release();
        self.end_frame(colour, None);
    }
}

impl Swapchain {
    pub unsafe fn acquire(&self) -> GLuint {
        let mut index = 0;
        call!(AcquireSwapchainImage(self.handle, null(), &mut index));
        call!(WaitSwapchainImage(
            self.handle,
            &info!(SwapchainImageWaitInfo)
        ));
        self.textures[index as usize]
    }

    pub unsafe fn release(&self) {
        call!(ReleaseSwapchainImage(self.handle, null()));
    }

    pub fn get_target(&self) -> GLenum {
        [gl::TEXTURE_2D, gl::TEXTURE_2D_ARRAY][self.layers as usize - 1]
    }

    /// The x and the layer of an eye.
    pub fn get_eye_position(&self, eye: i32) -> (i32, i32) {
        if self.layers == 1 {
            (eye * EYE_SIZE, 0)
        } else {
            (0, eye)
        }
    }

    fn get_eye_sub_image(&self, get_eye_sub_image: i32) -> xr::SwapchainSubImage {
        let ((x, layer), extent) = (
            self.get_eye_position(get_eye_sub_image),
            xr::Extent2Di {
                width: EYE_SIZE,
                height: EYE_SIZE,
            },
        );
        let image_rect = xr::Rect2Di {
            offset: xr::Offset2Di { x, y: 0 },
            extent,
        };
        xr::SwapchainSubImage {
            swapchain: self.handle,
            image_rect,
            image_array_index: layer as u32,
        }
    }

    /// Each of GPUs 0 and 1 draws its eye, in its colour and at a depth of a quarter or a half.
    pub unsafe fn draw_eyes(&self, colour: GLuint, depth: GLuint) {
        gl::BindFramebuffer(
            gl::FRAMEBUFFER,
            generate_name(|n, names| gl::CreateFramebuffers(n, names)),
        );
        gl::Enable(gl::DEPTH_TEST);
        gl::DepthFunc(gl::ALWAYS);
        for eye in 0..2 {
            let (x, layer) = self.get_eye_position(eye);
            for (point, texture) in [
                (gl::COLOR_ATTACHMENT0, colour),
                (gl::DEPTH_ATTACHMENT, depth),
            ] {
                match self.layers {
                    1 => gl::FramebufferTexture(gl::FRAMEBUFFER, point, texture, 0),
                    _ => gl::FramebufferTextureLayer(gl::FRAMEBUFFER, point, texture, 0, layer),
                }
            }
            gl::Viewport(x, 0, EYE_SIZE, EYE_SIZE);
            gl::DepthRange(0.25 * f64::from(eye + 1), 0.25 * f64::from(eye + 1));
            gl::UseProgram(create_solid_program(get_gpu_color(eye as u32)));
            with_render_mask(1 << eye, draw_triangle);
        }
    }

    /// Copies GPU 1's eye to GPU 0, with no wait.
    pub unsafe fn copy_eye(&self, from: GLuint, to: GLuint) {
        let ((x, layer), target) = (self.get_eye_position(1), self.get_target());
        gl::MulticastCopyImageSubDataNV(
            1, 0b1, from, target, 0, x, 0, layer, to, target, 0, x, 0, layer, EYE_SIZE, EYE_SIZE, 1,
        );
    }

    /// Draws both eyes into `texture`, and copies GPU 1's eye to GPU 0 between barriers.
    pub unsafe fn draw_and_gather(&self, texture: GLuint) {
        self.draw_eyes(texture, 0);
        run_between_barriers(|| self.copy_eye(texture, texture));
    }
}

/// The colour of each image that the runtime has shown.
pub fn read_shown_colors(outcome: &Outcome) -> Vec<Color> {
    let bytes = std::fs::read(outcome.directory.join("headset.raw")).unwrap();
    let colour = |image: &[Color]| {
        assert!(image.iter().all(|texel| *texel == image[0]), "{image:?}");
        image[0]
    };
    Vec::from_iter(
        bytes
            .as_chunks()
            .0
            .chunks((EYE_SIZE * EYE_SIZE) as usize)
            .map(colour),
    )
}
