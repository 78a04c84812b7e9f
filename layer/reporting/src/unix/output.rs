//! Writes to the log and to stderr without disturbing the host's descriptors, signals or `errno`.

use std::ffi::c_int;
use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind};
use std::mem::{self, MaybeUninit};
use std::os::fd::{AsRawFd, IntoRawFd, RawFd};
use std::path::Path;
use std::ptr;

/// The log's descriptor is moved to at least this number, so that the program's descriptors get
/// their usual numbers.
const HIGH_DESCRIPTOR: c_int = 512;

/// Puts `errno` back when dropped.
pub(crate) struct SavedErrno(c_int);

impl SavedErrno {
    pub fn save() -> Self {
        // SAFETY: the location of `errno` is valid for the life of the thread.
        Self(unsafe { *libc::__errno_location() })
    }
}

impl Drop for SavedErrno {
    fn drop(&mut self) {
        // SAFETY: as above.
        unsafe { *libc::__errno_location() = self.0 };
    }
}

/// The device and inode behind a descriptor.
type FileIdentity = (libc::dev_t, libc::ino_t);

/// A file that is opened when first needed, and again if the program closes or reuses its descriptor.
#[derive(Default)]
pub(crate) struct AppendFile(Option<(RawFd, FileIdentity)>);

impl AppendFile {
    /// Appends with one system call, so that the lines of several processes do not mix.
    pub fn append(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let descriptor = match self.0 {
            Some((descriptor, opened))
                if get_file_identity(descriptor).is_ok_and(|now| now == opened) =>
            {
                descriptor
            }
            // The old descriptor now belongs to the program, so it must not be closed.
            _ => {
                let descriptor = move_to_high_descriptor(
                    OpenOptions::new().append(true).create(true).open(path)?,
                )?;
                self.0 = Some((descriptor, get_file_identity(descriptor)?));
                descriptor
            }
        };
        write_all(descriptor, bytes)
    }
}

/// Moves `file` to a high descriptor. The result is never a standard stream that the program has
/// closed.
fn move_to_high_descriptor(file: File) -> io::Result<RawFd> {
    let duplicate = |lowest: c_int| {
        // SAFETY: duplicating a descriptor that we own touches no memory.
        Some(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_DUPFD_CLOEXEC, lowest) })
            .filter(|&new| new >= 0)
    };
    match duplicate(HIGH_DESCRIPTOR) {
        Some(high) => Ok(high),
        None if file.as_raw_fd() > libc::STDERR_FILENO => Ok(file.into_raw_fd()),
        None => duplicate(libc::STDERR_FILENO + 1).ok_or_else(io::Error::last_os_error),
    }
}

pub(super) fn get_file_identity(descriptor: RawFd) -> io::Result<FileIdentity> {
    let mut status = MaybeUninit::<libc::stat>::uninit();
    // SAFETY: `fstat` takes any number, and fills `status` when it returns 0.
    unsafe {
        match libc::fstat(descriptor, status.as_mut_ptr()) {
            0 => Ok((
                status.assume_init_ref().st_dev,
                status.assume_init_ref().st_ino,
            )),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

pub(crate) fn write_to_file(file: &File, bytes: &[u8]) -> io::Result<()> {
    write_all(file.as_raw_fd(), bytes)
}

/// Takes no lock, unlike `std::io::stderr`. A failure has nowhere to be reported.
pub(crate) fn write_to_stderr(text: &str) {
    _ = write_all(libc::STDERR_FILENO, text.as_bytes());
}

fn write_all(descriptor: RawFd, mut bytes: &[u8]) -> io::Result<()> {
    without_fatal_signals(|| {
        while !bytes.is_empty() {
            // SAFETY: `bytes` is readable for its length.
            let written = unsafe { libc::write(descriptor, bytes.as_ptr().cast(), bytes.len()) };
            match usize::try_from(written).map_err(|_| io::Error::last_os_error()) {
                Ok(0) => return Err(ErrorKind::WriteZero.into()),
                Ok(count) => bytes = &bytes[count..],
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    })
}

/// A write to a broken pipe, or past the limit on file size, raises a signal that would kill the host.
fn without_fatal_signals(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let previous = set_mask(
        libc::SIG_BLOCK,
        &build_signal_set(&[libc::SIGPIPE, libc::SIGXFSZ]),
    );
    let result = write();
    let raised = match result.as_ref().map_err(io::Error::raw_os_error) {
        Err(Some(libc::EPIPE)) => Some(libc::SIGPIPE),
        Err(Some(libc::EFBIG)) => Some(libc::SIGXFSZ),
        _ => None,
    };
    if let Some(signal) = raised {
        // SAFETY: the set is initialized, and a timeout of all zeroes means not to wait.
        unsafe {
            libc::sigtimedwait(
                &build_signal_set(&[signal]),
                ptr::null_mut(),
                &mem::zeroed(),
            )
        };
    }
    set_mask(libc::SIG_SETMASK, &previous);
    result
}

fn build_signal_set(signals: &[c_int]) -> libc::sigset_t {
    let mut set = MaybeUninit::zeroed();
    // SAFETY: `sigemptyset` initializes the set.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        for &signal in signals {
            libc::sigaddset(set.as_mut_ptr(), signal);
        }
        set.assume_init()
    }
}

/// Changes this thread's signal mask and returns the old one.
fn set_mask(how: c_int, set: &libc::sigset_t) -> libc::sigset_t {
    let mut previous = build_signal_set(&[]);
    // SAFETY: both sets are initialized.
    unsafe { libc::pthread_sigmask(how, set, &mut previous) };
    previous
}
