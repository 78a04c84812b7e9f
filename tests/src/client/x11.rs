//! The client's connection to X: windows, what they show, and protocol errors.

use crate::objects::Color;
use std::{
    ffi::c_int,
    mem::{take, zeroed},
    ptr::{null, null_mut},
    sync::{LazyLock, Mutex},
};
use x11_dl::{
    keysym::XK_Escape,
    xlib::{self, Xlib},
};

pub use x11_dl::xlib::BadValue;

static XLIB: LazyLock<Xlib> =
    LazyLock::new(|| Xlib::open().expect("Xlib is installed (package libx11-6)"));
static ERRORS: Mutex<Vec<u8>> = Mutex::new(Vec::new());

unsafe extern "C" fn record_error(_: *mut xlib::Display, event: *mut xlib::XErrorEvent) -> c_int {
    // SAFETY: Xlib passes a valid event.
    ERRORS.lock().unwrap().push(unsafe { (*event).error_code });
    0
}

pub(super) fn get_display() -> *mut xlib::Display {
    static DISPLAY: LazyLock<usize> = LazyLock::new(|| {
        // SAFETY: these are the process's first Xlib calls.
        let display = unsafe {
            (XLIB.XInitThreads)();
            (XLIB.XSetErrorHandler)(Some(record_error));
            (XLIB.XOpenDisplay)(null())
        };
        assert!(!display.is_null(), "the X server accepts a connection");
        display as usize
    });
    *DISPLAY as _
}

fn sync_display() {
    // SAFETY: the display is open.
    unsafe { (XLIB.XSync)(get_display(), xlib::False) };
}

/// The codes of the X errors since the last call.
pub fn take_errors() -> Vec<u8> {
    sync_display();
    take(&mut ERRORS.lock().unwrap())
}

/// The X error code of `GLXBadContextState`.
pub fn get_glx_bad_context_state_code() -> u8 {
    let (mut opcode, mut event, mut error) = (0, 0, 0);
    // SAFETY: the display is open, and the name is a C string.
    unsafe {
        (XLIB.XQueryExtension)(
            get_display(),
            c"GLX".as_ptr(),
            &mut opcode,
            &mut event,
            &mut error,
        )
    };
    error as u8 + 1
}

#[derive(Clone, Copy)]
pub struct Window(pub(super) xlib::Window);

impl Window {
    pub(super) fn create(visual_id: i32, width: i32, height: i32) -> Self {
        // SAFETY: zero is a valid value of both structures, and the visual is read only if found.
        let window = unsafe {
            let mut template: xlib::XVisualInfo = zeroed();
            template.visualid = visual_id as _;
            let info =
                (XLIB.XGetVisualInfo)(get_display(), xlib::VisualIDMask, &mut template, &mut 0);
            let info = info.as_ref().expect("the config has a visual");
            let root = (XLIB.XDefaultRootWindow)(get_display());
            let mut attributes: xlib::XSetWindowAttributes = zeroed();
            attributes.colormap =
                (XLIB.XCreateColormap)(get_display(), root, info.visual, xlib::AllocNone);
            let window = (XLIB.XCreateWindow)(
                get_display(),
                root,
                0,
                0,
                width as u32,
                height as u32,
                0,
                info.depth,
                xlib::InputOutput as u32,
                info.visual,
                xlib::CWColormap | xlib::CWBorderPixel,
                &mut attributes,
            );
            (XLIB.XMapWindow)(get_display(), window);
            window
        };
        sync_display();
        Self(window)
    }

    pub(super) fn destroy(self) {
        // SAFETY: the window exists.
        unsafe { (XLIB.XDestroyWindow)(get_display(), self.0) };
        sync_display();
    }

    pub fn resize(self, width: i32, height: i32) {
        // SAFETY: the window exists.
        unsafe { (XLIB.XResizeWindow)(get_display(), self.0, width as u32, height as u32) };
        sync_display();
    }

    /// Returns a viewable top-level window of any client.
    pub fn find_viewable() -> Option<Self> {
        let (mut children, mut count) = (null_mut(), 0);
        // SAFETY: Xlib returns `count` children, and zero is a valid value of the attributes.
        unsafe {
            let root = (XLIB.XDefaultRootWindow)(get_display());
            (XLIB.XQueryTree)(
                get_display(),
                root,
                &mut 0,
                &mut 0,
                &mut children,
                &mut count,
            );
            let viewable = (0..count as usize)
                .map(|index| *children.add(index))
                .find(|&child| {
                    let mut attributes: xlib::XWindowAttributes = zeroed();
                    (XLIB.XGetWindowAttributes)(get_display(), child, &mut attributes);
                    attributes.map_state == xlib::IsViewable
                });
            (XLIB.XFree)(children.cast());
            viewable.map(Self)
        }
    }

    pub fn press_escape(self) {
        // SAFETY: zero is a valid value of the event, and the window exists.
        unsafe {
            let mut key: xlib::XKeyEvent = zeroed();
            (key.type_, key.window) = (xlib::KeyPress, self.0);
            key.keycode = (XLIB.XKeysymToKeycode)(get_display(), XK_Escape.into()).into();
            (XLIB.XSendEvent)(
                get_display(),
                self.0,
                xlib::False,
                xlib::KeyPressMask,
                &mut key.into(),
            );
        }
        sync_display();
    }

    /// Reads a rectangle of the window from the X server, with the origin at the top left. Alpha is
    /// always 255.
    pub fn read_pixels(self, x: i32, y: i32, width: i32, height: i32) -> Vec<Color> {
        let color = |pixel| [(pixel >> 16) as u8, (pixel >> 8) as u8, pixel as u8, 255];
        // SAFETY: the window exists, and the image is read only if there is one, within its size.
        unsafe {
            let image = (XLIB.XGetImage)(
                get_display(),
                self.0,
                x,
                y,
                width as _,
                height as _,
                !0,
                xlib::ZPixmap,
            );
            assert!(!image.is_null(), "the rectangle is inside the window");
            let pixel = |index| color((XLIB.XGetPixel)(image, index % width, index / width));
            let pixels = (0..width * height).map(pixel).collect();
            (XLIB.XDestroyImage)(image);
            pixels
        }
    }

    pub fn read_pixel(self, x: i32, y: i32) -> Color {
        self.read_pixels(x, y, 1, 1)[0]
    }
}
