//! A drawable of the program, with a pbuffer on each other GPU as its default framebuffer there.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use gl_api::*;
use gl_state::DefaultFramebuffer;
use locks::{Mutex, rank};
use types::{GpuIndex, GpuMask, MAX_GPUS};

use super::window_image::SavedImages;
use crate::gpu::context::Gpu;
use crate::options::Problem;
use crate::platform::{CreateInfo, RawHandle, Size, Surface};
use crate::queue::worker;
use crate::stop::has_stopped;

pub struct Drawable {
    raw: RawHandle,
    info: CreateInfo,
    /// Whether anyone but the program can see it, and resize it.
    is_window: bool,
    is_destroyed: AtomicBool,
    /// The size that the GPUs have been told.
    size: Mutex<rank::Leaf, Size>,
    initial_size: Size,
    pbuffers: [Mutex<rank::Pbuffer, Option<(RawHandle, Size)>>; MAX_GPUS as usize],
    pub(super) saved_images: Mutex<rank::SavedImages, SavedImages>,
}

impl Drawable {
    pub fn new(raw: RawHandle, info: CreateInfo, is_window: bool) -> Arc<Self> {
        let size = info.system.get_drawable_size(raw).unwrap_or_default();
        Arc::new(Self {
            raw,
            info,
            is_window,
            is_destroyed: AtomicBool::new(false),
            size: Mutex::new(size),
            initial_size: size,
            pbuffers: Default::default(),
            saved_images: Mutex::default(),
        })
    }

    pub fn raw(&self) -> RawHandle {
        self.raw
    }

    pub fn is_window(&self) -> bool {
        self.is_window
    }

    pub fn size(&self) -> Size {
        *self.size.lock()
    }

    /// Records that the drawable was destroyed. It may stay current, but querying the window system
    /// about it would raise an error.
    pub fn mark_destroyed(&self) {
        self.is_destroyed.store(true, Relaxed);
    }

    pub fn is_destroyed(&self) -> bool {
        self.is_destroyed.load(Relaxed)
    }

    /// Queries the window system, and returns the size if it has changed.
    pub(crate) fn poll_size(&self) -> Option<Size> {
        if !self.is_window || self.is_destroyed() {
            return None;
        }
        let size = self.info.system.get_drawable_size(self.raw)?;
        (std::mem::replace(&mut *self.size.lock(), size) != size).then_some(size)
    }

    /// Describes the drawable as a default framebuffer, whose id is the drawable's address.
    pub fn to_framebuffer(&self) -> DefaultFramebuffer {
        let (id, Size { width, height }) = (std::ptr::from_ref(self) as u64, self.size());
        DefaultFramebuffer { id, width, height }
    }

    fn create_pbuffer(&self, gpu: GpuIndex, size: Size) -> Option<(RawHandle, Size)> {
        let raw = self.info.system.create_pbuffer(gpu, &self.info, size)?;
        Some((raw, size))
    }

    pub(crate) fn swap_pbuffer(&self, gpu: GpuIndex) {
        if let Some((raw, _)) = *self.pbuffers[gpu.get()].lock() {
            self.info.system.swap_pbuffer(gpu, raw);
        }
    }

    /// A pbuffer cannot change its size, so its contents move to a new one.
    pub(crate) fn resize_pbuffer(&self, gpu: &mut Gpu, size: Size) {
        let Some(new) = self.create_pbuffer(gpu.index, size) else {
            return Problem::NoHiddenContext(gpu.index).report();
        };
        let old = self.pbuffers[gpu.index.get()].lock().replace(new);
        if let Some(old) = old {
            self.move_contents(gpu, old, new);
        }
    }

    fn move_contents(
        &self,
        gpu: &mut Gpu,
        (old, from): (RawHandle, Size),
        (new, to): (RawHandle, Size),
    ) {
        let (width, height) = (from.width.min(to.width), from.height.min(to.height));
        let copied = gpu.run_in_helper(Some((new, old)), |gpu| {
            let gl = Gl::DIRECT;
            let blit = |bits| {
                gl.BlitFramebuffer(0, 0, width, height, 0, 0, width, height, bits, GL_NEAREST);
            };
            blit(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
            let buffers = if gl.get_integer(GL_DOUBLEBUFFER) != 0 {
                2
            } else {
                1
            };
            for buffer in [GL_FRONT, GL_BACK].into_iter().take(buffers) {
                gl.ReadBuffer(buffer);
                gl.DrawBuffer(buffer);
                blit(GL_COLOR_BUFFER_BIT);
            }
            gl.Finish();
            // Destroy the pbuffer while it is current: Mesa's GLX never frees the buffers of one
            // that a context last used only for reading.
            self.info.system.destroy_pbuffer(gpu.index, old);
        });
        if copied.is_none() {
            gpu.rebind();
            self.info.system.destroy_pbuffer(gpu.index, old);
        }
    }
}

impl Surface for Drawable {
    fn get_handle(&self, gpu: GpuIndex) -> Option<RawHandle> {
        if gpu == GpuIndex::FIRST {
            return Some(self.raw);
        }
        let mut pbuffer = self.pbuffers[gpu.get()].lock();
        if pbuffer.is_none() {
            *pbuffer = self.create_pbuffer(gpu, self.initial_size);
        }
        pbuffer.map(|(raw, _)| raw)
    }
}

impl Drop for Drawable {
    fn drop(&mut self) {
        if has_stopped() {
            return;
        }
        for gpu in GpuMask::all(MAX_GPUS).iter() {
            if let Some((raw, _)) = self.pbuffers[gpu.get()].lock().take() {
                let system = self.info.system.clone();
                worker::send_cleanup(gpu, move || system.destroy_pbuffer(gpu, raw));
            }
        }
    }
}
