//! The layer's own connections to an X server.
//!
//! Each GPU has one, so Xlib is never used from two threads, and the program sees none of its events or errors.

use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use gl_api::Handle;
use locks::{Mutex, rank};
use multicast_core::RawHandle;
use reporting::{ProblemImpact, report_problem};
use types::GpuIndex;

use super::real::*;
use crate::driver;
use crate::window::registry::{to_handle, to_raw};

pub struct Server {
    name: CString,
    /// Indexed by GPU. GPU 0's connection is for the layer's own queries.
    connections: Vec<RawHandle>,
    /// Whether they are served while the program has grabbed the server.
    ignore_grabs: bool,
    is_closed: AtomicBool,
}

impl Server {
    /// # Safety
    /// The program's display is open.
    pub unsafe fn open(display: Display) -> Self {
        crate::start::ensure_initialized();
        // SAFETY: passed on to the caller.
        let (name, is_free) = unsafe {
            (
                CStr::from_ptr(XDisplayString(display)).to_owned(),
                is_accepting_clients(display),
            )
        };
        if !is_free {
            let message = "the program has grabbed the X server before its first context, so no other GPU can connect";
            report_problem(message, ProblemImpact::StillChecked);
        }
        let count = if is_free {
            1 + multicast_core::get_hidden_context_count()
        } else {
            0
        };
        let opened = Vec::from_iter((0..count).map_while(|_| open_connection(&name)));
        Self {
            name,
            connections: opened.iter().map(|entry| entry.0).collect(),
            ignore_grabs: opened.iter().all(|entry| entry.1),
            is_closed: AtomicBool::new(false),
        }
    }

    /// Whether this is the server of `display`, and not an earlier server of the same name.
    ///
    /// # Safety
    /// The program's display is open.
    pub unsafe fn is_server_of(&self, display: Display) -> bool {
        // SAFETY: both displays are open, and `poll` is given one entry.
        self.get_connection(GpuIndex::FIRST)
            .is_some_and(|connection| unsafe {
                let mut socket = libc::pollfd {
                    fd: XConnectionNumber(connection),
                    events: libc::POLLRDHUP,
                    revents: 0,
                };
                CStr::from_ptr(XDisplayString(display)) == &*self.name
                    && libc::poll(&mut socket, 1, 0) == 0
            })
    }

    pub fn get_connection(&self, gpu: GpuIndex) -> Option<Display> {
        let connection = self
            .connections
            .get(gpu.get())
            .filter(|_| !self.is_closed.load(SeqCst));
        connection.copied().map(to_handle)
    }

    /// Whether `window` still exists on the server. The query raises no error in the program.
    pub fn has_window(&self, window: RawHandle) -> bool {
        static ONE_AT_A_TIME: Mutex<rank::Displays, ()> = Mutex::new(());
        let _guard = ONE_AT_A_TIME.lock();
        // SAFETY: the connection is open, and the output is larger than `XWindowAttributes`.
        let exists_on =
            |display| unsafe { XGetWindowAttributes(display, window.0 as Xid, &mut [0; 32]) != 0 };
        self.get_connection(GpuIndex::FIRST)
            .filter(|_| self.ignore_grabs)
            .is_none_or(exists_on)
    }

    pub fn prepare_grab(&self) {
        if !self.ignore_grabs && self.connections.len() > 1 {
            multicast_core::stop_emulation();
            let message = "the program grabs an X server without XTEST, where the other GPUs would wait for ever. From here on only GPU 0 runs.";
            report_problem(message, ProblemImpact::Inconclusive);
        }
    }

    /// Closes the connections; no GPU may have work for them. Does nothing after the layer has
    /// stopped, when a GPU still may, or they belong to a parent process.
    pub fn close(&self) {
        if !multicast_core::has_stopped() && !self.is_closed.swap(true, SeqCst) {
            for &connection in &self.connections {
                // SAFETY: it is open, and no longer handed out.
                unsafe { XCloseDisplay(to_handle(connection)) };
            }
        }
    }
}

/// Opens a connection to the server `name`, and also returns whether it ignores grabs.
fn open_connection(name: &CStr) -> Option<(RawHandle, bool)> {
    const XTEST_GRAB_CONTROL: u8 = 3;
    unsafe extern "C" fn ignore_error(_: Display, _: Handle, _: Handle) -> Bool {
        0
    }
    // SAFETY: the names end in a NUL, all works on the new connection alone, and the request has 8 bytes.
    unsafe {
        let display = Some(XOpenDisplay(name.as_ptr())).filter(|display| !display.is_null())?;
        (1..=255).for_each(|code| _ = XESetWireToError(display, code, ignore_error));
        let mut opcode = 0;
        let has_xtest =
            XQueryExtension(display, c"XTEST".as_ptr(), &mut opcode, &mut 0, &mut 0) != 0;
        let request = has_xtest
            .then(|| _XGetRequest(display, opcode as u8, 8).as_mut())
            .flatten();
        let is_sent = request
            .map(|bytes| (bytes[1], bytes[4]) = (XTEST_GRAB_CONTROL, 1))
            .is_some();
        register_with_xext(display);
        XSync(display, 1);
        Some((to_raw(display), is_sent))
    }
}

/// Registers `display` with libXext in advance. A software driver uses MIT-SHM, and libXext frees
/// its table of displays, with no lock, when the last one closes. A GPU's thread that registered
/// its connection while the program closed its own would write to freed memory.
///
/// # Safety
/// The display is open.
unsafe fn register_with_xext(display: Display) {
    type Query = unsafe extern "C" fn(Display) -> Bool;
    driver::with_loaded_library(c"libXext.so.6", |library| {
        let query = driver::find_symbol(library, c"XShmQueryExtension");
        // SAFETY: that is the function's type, and the caller vouches for the display.
        query.map(|function| unsafe { std::mem::transmute::<Handle, Query>(function)(display) })
    });
}

/// False if the server responds to the program but accepts no new connection. `XOpenDisplay` would
/// then block with Xlib's global lock held.
unsafe fn is_accepting_clients(display: Display) -> bool {
    const TIMEOUT_SECONDS: u32 = 3;
    extern "C" fn try_to_connect(name: Handle) -> Handle {
        // SAFETY: the name came from a `CString`, and any connection can be closed.
        unsafe {
            xcb_disconnect(xcb_connect(
                CString::from_raw(name.cast()).as_ptr(),
                std::ptr::null_mut(),
            ))
        };
        Handle::default()
    }
    // SAFETY: the display is open, and the thread is joined or detached once.
    unsafe {
        // Found here, since this thread may hold the loader's lock.
        xcb_disconnect(xcb_connect(c"no display".as_ptr(), std::ptr::null_mut()));
        let (name, mut thread) = (
            CStr::from_ptr(XDisplayString(display))
                .to_owned()
                .into_raw(),
            0,
        );
        if multicast_core::with_signals_blocked(|| {
            libc::pthread_create(&mut thread, std::ptr::null(), try_to_connect, name.cast())
        }) != 0
        {
            return true;
        }
        for _ in 0..TIMEOUT_SECONDS {
            // This outlasts another client's grab.
            XSync(display, 0);
            if libc::pthread_timedjoin_np(
                thread,
                std::ptr::null_mut(),
                &crate::process::get_deadline(std::time::Duration::from_secs(1)),
            ) == 0
            {
                return true;
            }
        }
        libc::pthread_detach(thread);
        false
    }
}
