//! Hidden contexts and pbuffers on WGL.
//!
//! Hidden windows are not used: they would need a message loop, and fail the pixel ownership test.

use locks::{Mutex, rank};
use std::collections::HashMap;
use std::ptr;

use multicast_core::{CreateInfo, RawHandle, Size, WindowSystem};
use once_cell::sync::Lazy;
use types::GpuIndex;
use windows_sys::Win32::Graphics::Gdi::{GetDC, ReleaseDC};

use super::real::*;
use super::{drawables, threads};
use crate::window::registry::{to_handle, to_raw};

/// A config is the number of a pixel format, and a pbuffer is known by its device context.
pub struct Wgl;

/// The hidden pbuffers, keyed by their device contexts.
static PBUFFERS: Lazy<Mutex<rank::Leaf, HashMap<RawHandle, RawHandle>>> = Lazy::new(Mutex::default);
/// For each GPU and pixel format, a device context to make contexts with. They are never destroyed.
static TEMPLATE_DCS: Lazy<Mutex<rank::Displays, TemplateDcs>> = Lazy::new(Mutex::default);

type TemplateDcs = HashMap<(GpuIndex, RawHandle), Option<RawHandle>>;

/// Returns the pixel formats that have the same buffers as `program_format` and support pbuffers.
fn find_equivalent_formats(screen: Dc, program_format: i32) -> impl Iterator<Item = i32> {
    const COUNT: i32 = 0x2000;
    const DRAW_TO_PBUFFER: i32 = 0x202D;
    /// Acceleration, double buffering, stereo, the type, the sizes of colour, accumulation, depth and stencil, samples, and sRGB.
    const BUFFERS: [i32; 13] = [
        0x2003, 0x2011, 0x2012, 0x2013, 0x2015, 0x2017, 0x2019, 0x201B, 0x201D, 0x2022, 0x2023,
        0x2042, 0x20A9,
    ];
    let get = move |format, name| {
        let mut value = 0;
        // SAFETY: there is one name, and one output value.
        unsafe { wglGetPixelFormatAttribivARB(screen, format, 0, 1, &name, &mut value) };
        value
    };
    (1..=get(program_format, COUNT)).filter(move |&format| {
        get(format, DRAW_TO_PBUFFER) != 0
            && BUFFERS
                .iter()
                .all(|&name| get(format, name) == get(program_format, name))
    })
}

// In each method, the handles are those that an earlier one gave for the same GPU.
impl WindowSystem for Wgl {
    fn name(&self) -> &'static str {
        "WGL"
    }

    fn create_context(
        &self,
        gpu: GpuIndex,
        info: &CreateInfo,
        share: RawHandle,
    ) -> Option<RawHandle> {
        let create_template = || self.create_pbuffer(gpu, info, Size::default());
        let dc = match gpu {
            // A helper context draws to the program's own window, whose format pbuffers may not have.
            // SAFETY: it takes no arguments.
            GpuIndex::FIRST => to_raw(unsafe { wglGetCurrentDC() }),
            _ => {
                (*TEMPLATE_DCS
                    .lock()
                    .entry((gpu, info.config))
                    .or_insert_with(create_template))?
            }
        };
        let list = [&info.attributes[..], &[0]].concat();
        // SAFETY: the list ends in zero.
        let context =
            unsafe { wglCreateContextAttribsARB(to_handle(dc), to_handle(share), list.as_ptr()) };
        (!context.is_null()).then(|| to_raw(context))
    }

    fn destroy_context(&self, _: GpuIndex, context: RawHandle) {
        // SAFETY: see above.
        unsafe { wglDeleteContext(to_handle(context)) };
    }

    fn share_objects(&self, owner: RawHandle, context: RawHandle) -> bool {
        // SAFETY: see above.
        unsafe { wglShareLists(to_handle(owner), to_handle(context)) != 0 }
    }

    fn create_pbuffer(&self, _: GpuIndex, info: &CreateInfo, size: Size) -> Option<RawHandle> {
        let (format, width, height) = (info.config.0 as i32, size.width.max(1), size.height.max(1));
        // SAFETY: the list ends in zero, and the screen's device context only names the device.
        unsafe {
            let screen = GetDC(ptr::null_mut());
            let create = |format| {
                let pbuffer = wglCreatePbufferARB(screen, format, width, height, &0);
                (!pbuffer.is_null()).then_some((pbuffer, format))
            };
            let created =
                create(format).or_else(|| find_equivalent_formats(screen, format).find_map(create));
            ReleaseDC(ptr::null_mut(), screen);
            let (pbuffer, format) = created?;
            let dc = wglGetPbufferDCARB(pbuffer);
            if dc.is_null() {
                wglDestroyPbufferARB(pbuffer);
                return None;
            }
            drawables::add_pbuffer_dc(drawables::add_pbuffer(pbuffer, format), dc);
            PBUFFERS.lock().insert(to_raw(dc), to_raw(pbuffer));
            Some(to_raw(dc))
        }
    }

    fn destroy_pbuffer(&self, _: GpuIndex, dc: RawHandle) {
        let pbuffer = PBUFFERS.lock().remove(&dc);
        if let Some(pbuffer) = pbuffer.map(to_handle) {
            drawables::remove_pbuffer(pbuffer);
            // SAFETY: see above.
            unsafe {
                wglReleasePbufferDCARB(pbuffer, to_handle(dc));
                wglDestroyPbufferARB(pbuffer);
            }
        }
    }

    fn make_current(
        &self,
        gpu: GpuIndex,
        context: RawHandle,
        draw: RawHandle,
        read: RawHandle,
    ) -> bool {
        let [draw_dc, read_dc] = if gpu == GpuIndex::FIRST && context != RawHandle::NONE {
            let given = threads::get_context_dcs(context);
            [(draw, 0), (read, 1)]
                .map(|(drawable, index)| drawables::get_dc(drawable, given.map(|dcs| dcs[index])))
        } else {
            [draw, read].map(to_handle)
        };
        // SAFETY: see above.
        unsafe {
            if draw == read {
                wglMakeCurrent(draw_dc, to_handle(context)) != 0
            } else {
                wglMakeContextCurrentARB(draw_dc, read_dc, to_handle(context)) != 0
            }
        }
    }

    fn swap_pbuffer(&self, _: GpuIndex, dc: RawHandle) {
        // SAFETY: see above.
        unsafe { wglSwapBuffers(to_handle(dc)) };
    }

    fn get_drawable_size(&self, drawable: RawHandle) -> Option<Size> {
        drawables::get_size(drawable)
    }
}
