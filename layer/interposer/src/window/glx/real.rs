//! The parts of GLX and Xlib that the layer uses.

use std::ffi::{c_char, c_int, c_uint, c_ulong};

use gl_api::Handle;

use crate::driver::real_functions;

pub type Display = Handle;
pub type Xid = c_ulong;
pub type Bool = c_int;

pub const GLX_EXTENSIONS: i32 = 3;
pub const GLX_VISUAL_ID: i32 = 0x800B;
pub const GLX_SCREEN: i32 = 0x800C;
pub const GLX_DRAWABLE_TYPE: i32 = 0x8010;
pub const GLX_PBUFFER_BIT: i32 = 4;
pub const GLX_RENDER_TYPE: i32 = 0x8011;
pub const GLX_FBCONFIG_ID: i32 = 0x8013;
pub const GLX_WIDTH: i32 = 0x801D;
pub const GLX_HEIGHT: i32 = 0x801E;
pub const GLX_PBUFFER_HEIGHT: i32 = 0x8040;
pub const GLX_PBUFFER_WIDTH: i32 = 0x8041;
pub const GLX_CONTEXT_PROFILE_MASK_ARB: i32 = 0x9126;
pub const GLX_CONTEXT_ES_PROFILE_BIT_EXT: i32 = 4;

/// The start of `XVisualInfo`.
#[repr(C)]
pub struct VisualInfo {
    visual: Handle,
    pub id: Xid,
    pub screen: c_int,
}

/// `XErrorEvent`.
#[repr(C)]
pub struct ErrorEvent {
    pub kind: c_int,
    pub display: Display,
    pub resource: Xid,
    pub serial: c_ulong,
    pub error_code: u8,
    pub request_code: u8,
    pub minor_code: u8,
}

pub type ErrorHandler = Option<unsafe extern "C" fn(Display, *mut ErrorEvent) -> c_int>;
pub type ErrorFilter = unsafe extern "C" fn(Display, Handle, Handle) -> Bool;
pub type CloseHook = unsafe extern "C" fn(Display, Handle) -> c_int;

real_functions! {
    glXCreateContext(display: Display, visual: *const VisualInfo, share: Handle, direct: Bool) -> Handle;
    glXCreateNewContext(display: Display, config: Handle, kind: c_int, share: Handle, direct: Bool) -> Handle;
    glXCreateContextWithConfigSGIX(display: Display, config: Handle, kind: c_int, share: Handle, direct: Bool) -> Handle;
    glXCreateContextAttribsARB(display: Display, config: Handle, share: Handle, direct: Bool, list: *const c_int) -> Handle;
    glXDestroyContext(display: Display, context: Handle) -> ();
    glXIsDirect(display: Display, context: Handle) -> Bool;
    glXMakeCurrent(display: Display, drawable: Xid, context: Handle) -> Bool;
    glXMakeContextCurrent(display: Display, draw: Xid, read: Xid, context: Handle) -> Bool;
    glXMakeCurrentReadSGI(display: Display, draw: Xid, read: Xid, context: Handle) -> Bool;
    glXGetCurrentContext() -> Handle;
    glXGetCurrentDisplay() -> Display;
    glXGetCurrentDrawable() -> Xid;
    glXGetCurrentReadDrawable() -> Xid;
    glXCreateWindow(display: Display, config: Handle, window: Xid, list: *const c_int) -> Xid;
    glXCreatePixmap(display: Display, config: Handle, pixmap: Xid, list: *const c_int) -> Xid;
    glXCreatePbuffer(display: Display, config: Handle, list: *const c_int) -> Xid;
    glXDestroyWindow(display: Display, window: Xid) -> ();
    glXDestroyPixmap(display: Display, pixmap: Xid) -> ();
    glXDestroyGLXPixmap(display: Display, pixmap: Xid) -> ();
    glXDestroyPbuffer(display: Display, pbuffer: Xid) -> ();
    glXQueryDrawable(display: Display, drawable: Xid, attribute: c_int, value: *mut c_uint) -> ();
    glXSwapBuffers(display: Display, drawable: Xid) -> ();
    glXWaitGL() -> ();
    glXQueryVersion(display: Display, major: *mut c_int, minor: *mut c_int) -> Bool;
    glXUseXFont(font: Xid, first: c_int, count: c_int, base: c_int) -> ();
    glXGetFBConfigs(display: Display, screen: c_int, count: *mut c_int) -> *mut Handle;
    glXGetFBConfigAttrib(display: Display, config: Handle, attribute: c_int, value: *mut c_int) -> c_int;
    glXQueryExtensionsString(display: Display, screen: c_int) -> *const c_char;
    glXGetClientString(display: Display, name: c_int) -> *const c_char;
    glXGetProcAddress(name: *const c_char) -> Handle;
    glXGetProcAddressARB(name: *const c_char) -> Handle;

    XOpenDisplay(name: *const c_char) -> Display;
    XDisplayString(display: Display) -> *const c_char;
    XCloseDisplay(display: Display) -> c_int;
    XConnectionNumber(display: Display) -> c_int;
    XGrabServer(display: Display) -> c_int;
    _XGetRequest(display: Display, opcode: u8, bytes: usize) -> *mut [u8; 8];
    xcb_connect(name: *const c_char, screen: *mut c_int) -> Handle;
    xcb_disconnect(connection: Handle) -> ();
    XScreenCount(display: Display) -> c_int;
    XFree(memory: Handle) -> c_int;
    XSync(display: Display, discard: Bool) -> c_int;
    XNextRequest(display: Display) -> c_ulong;
    XQueryExtension(display: Display, name: *const c_char, opcode: *mut c_int, event: *mut c_int, error: *mut c_int) -> Bool;
    XGetWindowAttributes(display: Display, window: Xid, attributes: *mut [c_ulong; 32]) -> c_int;
    XSetErrorHandler(handler: ErrorHandler) -> ErrorHandler;
    XESetWireToError(display: Display, code: c_int, filter: ErrorFilter) -> Handle;
    XAddExtension(display: Display) -> *const c_int;
    XESetCloseDisplay(display: Display, extension: c_int, hook: CloseHook) -> Handle;
}
