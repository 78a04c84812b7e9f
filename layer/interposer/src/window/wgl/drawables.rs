//! The windows and pbuffers behind the program's device contexts.
//!
//! Each `GetDC` may give another handle for the same window, so a drawable is known by its window
//! or its pbuffer, with a tag above the 32 bits that a handle has.

use locks::{Mutex, rank};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use gl_api::Handle;
use multicast_core::{CreateInfo, Drawable, RawHandle, Size};
use once_cell::sync::Lazy;
use windows_sys::Win32::Foundation::{HWND, RECT};
use windows_sys::Win32::Graphics::Gdi::{GetDC, WindowFromDC};
use windows_sys::Win32::UI::WindowsAndMessaging::{GetClientRect, IsWindow};

use super::real::*;
use crate::window::registry::{self, ContextRecord, to_handle, to_raw};

const WINDOW_TAG: usize = 1;
const PBUFFER_TAG: usize = 2;

struct Pbuffer {
    drawable: RawHandle,
    /// `wglGetPixelFormat` does not know the formats that only pbuffers have.
    format: i32,
    /// The latest is last.
    dcs: Vec<RawHandle>,
}

static PBUFFERS: Lazy<Mutex<rank::Leaf, HashMap<RawHandle, Pbuffer>>> = Lazy::new(Mutex::default);
/// For each window, a device context that the program cannot release.
static INTERNAL_DCS: Lazy<Mutex<rank::Displays, HashMap<RawHandle, RawHandle>>> =
    Lazy::new(Mutex::default);

fn make_tagged_id(tag: usize, number: u32) -> RawHandle {
    RawHandle(tag << 32 | number as usize)
}

fn get_window(drawable: RawHandle) -> Option<HWND> {
    (drawable.0 >> 32 == WINDOW_TAG).then_some(drawable.0 as i32 as isize as HWND)
}

pub fn find_drawable(dc: Dc) -> RawHandle {
    let pbuffers = PBUFFERS.lock();
    if let Some(pbuffer) = pbuffers
        .values()
        .find(|pbuffer| pbuffer.dcs.contains(&to_raw(dc)))
    {
        return pbuffer.drawable;
    }
    // SAFETY: it takes any handle.
    match unsafe { WindowFromDC(dc) } {
        window if window.is_null() => to_raw(dc),
        window => make_tagged_id(WINDOW_TAG, window as u32),
    }
}

/// Returns a device context of `drawable`: `program_dc`, unless the program has released it.
pub fn get_dc(drawable: RawHandle, program_dc: Option<RawHandle>) -> Dc {
    let is_valid = |dc: &RawHandle| find_drawable(to_handle(*dc)) == drawable;
    let of_window = || {
        let window = get_window(drawable)?;
        let mut internal_dcs = INTERNAL_DCS.lock();
        internal_dcs.retain(|&other, dc| find_drawable(to_handle(*dc)) == other);
        // SAFETY: it takes any handle. The device context ends with the window.
        Some(
            *internal_dcs
                .entry(drawable)
                .or_insert_with(|| to_raw(unsafe { GetDC(window) })),
        )
    };
    let of_pbuffer = || {
        let pbuffers = PBUFFERS.lock();
        pbuffers
            .values()
            .find(|pbuffer| pbuffer.drawable == drawable)?
            .dcs
            .last()
            .copied()
    };
    to_handle(
        program_dc
            .filter(is_valid)
            .or_else(of_window)
            .or_else(of_pbuffer)
            .unwrap_or(drawable),
    )
}

pub fn get_pixel_format(dc: Dc) -> RawHandle {
    let of_pbuffer = (PBUFFERS.lock().values())
        .find(|pbuffer| pbuffer.dcs.contains(&to_raw(dc)))
        .map(|pbuffer| pbuffer.format);
    // SAFETY: it takes only a handle.
    RawHandle(of_pbuffer.unwrap_or_else(|| unsafe { wglGetPixelFormat(dc) }) as usize)
}

pub fn get_size(drawable: RawHandle) -> Option<Size> {
    let [width, height] = if let Some(window) = get_window(drawable) {
        let mut area = RECT::default();
        // SAFETY: it takes any handle, and the answer is one rectangle.
        unsafe { GetClientRect(window, &mut area) };
        [area.right, area.bottom]
    } else {
        let pbuffer = *PBUFFERS
            .lock()
            .iter()
            .find(|(_, pbuffer)| pbuffer.drawable == drawable)?
            .0;
        [WGL_PBUFFER_WIDTH_ARB, WGL_PBUFFER_HEIGHT_ARB].map(|attribute| {
            let mut value = 0;
            // SAFETY: the pbuffer exists, and the answer is one value.
            unsafe { wglQueryPbufferARB(to_handle(pbuffer), attribute, &mut value) };
            value
        })
    };
    (width > 0 && height > 0).then_some(Size { width, height })
}

pub fn create_drawable(drawable: RawHandle, dc: Dc, record: &ContextRecord) -> Arc<Drawable> {
    // Nothing tells of a window's end, so each new drawable looks for those that are gone.
    // SAFETY: it takes any handle.
    let is_gone = |window| unsafe { IsWindow(window) } == 0;
    registry::remove_drawables(|(_, other), is_in_use| {
        !is_in_use && get_window(other).is_some_and(is_gone)
    });
    let info = CreateInfo {
        is_no_error: false,
        config: get_pixel_format(dc),
        ..record.info.clone()
    };
    Drawable::new(drawable, info, get_window(drawable).is_some())
}

pub fn add_pbuffer(pbuffer: Handle, format: i32) -> Handle {
    static COUNT: AtomicU32 = AtomicU32::new(1);
    if !pbuffer.is_null() {
        let drawable = make_tagged_id(PBUFFER_TAG, COUNT.fetch_add(1, Relaxed));
        PBUFFERS.lock().insert(
            to_raw(pbuffer),
            Pbuffer {
                drawable,
                format,
                dcs: Vec::new(),
            },
        );
    }
    pbuffer
}

pub fn add_pbuffer_dc(pbuffer: Handle, dc: Dc) -> Dc {
    for (&owner, record) in PBUFFERS.lock().iter_mut().filter(|_| !dc.is_null()) {
        // The handle may have been another's before.
        record.dcs.retain(|&old| old != to_raw(dc));
        if owner == to_raw(pbuffer) {
            record.dcs.push(to_raw(dc));
        }
    }
    dc
}

/// Gives its drawable.
pub fn remove_pbuffer(pbuffer: Handle) -> Option<RawHandle> {
    Some(PBUFFERS.lock().remove(&to_raw(pbuffer))?.drawable)
}

pub fn forget_pbuffer(pbuffer: Handle) {
    if let Some(removed) = remove_pbuffer(pbuffer) {
        registry::remove_drawables(|(_, drawable), _| drawable == removed);
    }
}
