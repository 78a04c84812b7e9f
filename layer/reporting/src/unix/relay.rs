//! Hands lines to `glmulticast run`, for a process that may not open the log.

use std::io::IoSlice;
use std::os::fd::{AsRawFd, RawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use log_format::{Entry, Record};

use super::output::{get_file_identity, write_to_stderr};

/// As [`settings::internal::RELAY`] describes it.
pub(crate) struct Relay {
    inherited: (RawFd, libc::ino_t),
    address: SocketAddr,
    secret: String,
}

/// Makes the run inconclusive without using the process's state, which after `vfork` is the parent's.
pub fn report_problem_before_exec(message: &str) {
    write_to_stderr(&log_format::format_prefixed_line(message));
    let record = Record::Problem {
        message: message.to_owned(),
        proves_nothing: true,
    };
    let run = std::env::var(settings::internal::RUN).ok();
    let line = Entry::new(record, run.as_deref()).to_json() + "\n";
    if let Some(relay) = Relay::from_environment() {
        relay.send(line.as_bytes());
    }
}

impl Relay {
    pub fn from_environment() -> Option<Self> {
        let text = std::env::var(settings::internal::RELAY).ok()?;
        let mut words = text.split(' ');
        Some(Self {
            inherited: (words.next()?.parse().ok()?, words.next()?.parse().ok()?),
            address: SocketAddr::from_abstract_name(words.next()?).ok()?,
            secret: words.next()?.to_owned(),
        })
    }

    /// Allocates nothing.
    pub fn send(&self, lines: &[u8]) -> bool {
        let mut parts = [IoSlice::new(self.secret.as_bytes()), IoSlice::new(lines)];
        // SAFETY: zeros are an empty message, and an `IoSlice` is an `iovec`.
        let mut send_on = |socket: RawFd| unsafe {
            let mut message: libc::msghdr = std::mem::zeroed();
            (message.msg_iov, message.msg_iovlen) = (parts.as_mut_ptr().cast(), parts.len());
            loop {
                match libc::sendmsg(socket, &message, libc::MSG_NOSIGNAL) {
                    ..0 if *libc::__errno_location() == libc::EINTR => {}
                    sent => break sent >= 0,
                }
            }
        };
        let (socket, inode) = self.inherited;
        if get_file_identity(socket).is_ok_and(|identity| identity.1 == inode) {
            return send_on(socket);
        }
        UnixDatagram::unbound().is_ok_and(|datagram| {
            datagram.connect_addr(&self.address).is_ok() && send_on(datagram.as_raw_fd())
        })
    }
}
