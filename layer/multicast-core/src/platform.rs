//! The interface between the core and GLX, EGL or WGL.

use std::sync::Arc;

use locks::{Mutex, rank};
use types::GpuIndex;

/// A handle of the window system: a context, a surface or a config. Zero is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RawHandle(pub usize);

impl RawHandle {
    pub const NONE: Self = Self(0);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub width: i32,
    pub height: i32,
}

/// The parameters for creating a context or surface compatible with one of the program's.
#[derive(Clone)]
pub struct CreateInfo {
    pub system: Arc<dyn WindowSystem>,
    pub config: RawHandle,
    /// Pairs of names and values, without the terminator.
    pub attributes: Vec<i32>,
    /// The program requested `KHR_no_error`, which was not passed to the driver.
    pub is_no_error: bool,
}

/// A drawable, as each GPU has it.
pub(crate) trait Surface: Send + Sync {
    /// Returns the drawable's surface on `gpu`, creating it on first use.
    fn get_handle(&self, gpu: GpuIndex) -> Option<RawHandle>;
}

/// The surfaces to draw to and to read from.
pub(crate) type SurfacePair = [Arc<dyn Surface>; 2];

pub type DisplayLock = Mutex<rank::Display, ()>;

/// One display of the program. For GPU 0, handles are the program's own; the handles of any other
/// GPU are used on that GPU's thread alone.
pub trait WindowSystem: Send + Sync {
    /// Such as `EGL`.
    fn name(&self) -> &'static str;
    fn create_context(
        &self,
        gpu: GpuIndex,
        info: &CreateInfo,
        share: RawHandle,
    ) -> Option<RawHandle>;
    fn destroy_context(&self, gpu: GpuIndex, context: RawHandle);
    /// Makes `context`, which has no objects, share those of `owner`. Only WGL can do that.
    fn share_objects(&self, _owner: RawHandle, _context: RawHandle) -> bool {
        false
    }
    fn create_pbuffer(&self, gpu: GpuIndex, info: &CreateInfo, size: Size) -> Option<RawHandle>;
    fn destroy_pbuffer(&self, gpu: GpuIndex, pbuffer: RawHandle);
    /// With no context, releases the thread's.
    fn make_current(
        &self,
        gpu: GpuIndex,
        context: RawHandle,
        draw: RawHandle,
        read: RawHandle,
    ) -> bool;
    fn swap_pbuffer(&self, gpu: GpuIndex, pbuffer: RawHandle);
    /// Returns the lock that `gpu`'s thread must hold while it works, if the driver cannot run GPUs
    /// concurrently.
    fn get_display_lock(&self, _gpu: GpuIndex) -> Option<&'static DisplayLock> {
        None
    }
    /// The size of one of the program's drawables.
    fn get_drawable_size(&self, drawable: RawHandle) -> Option<Size>;
}
