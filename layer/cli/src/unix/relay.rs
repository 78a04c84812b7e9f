//! Writes to the log for the processes that may not: those that have dropped their privileges, or entered a sandbox.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::net::Shutdown;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::Command;
use std::thread::{self, JoinHandle};

/// Out of the way of the program's own, and of the library's log.
const INHERITED_DESCRIPTOR: i32 = 600;
const MAX_MESSAGE_BYTES: usize = 2 << 20;

pub struct Relay {
    socket: UnixDatagram,
    /// Gives whether every line has reached the log.
    thread: JoinHandle<bool>,
    _inherited: Option<File>,
}

impl Relay {
    /// Starts the relay, and sets the variable in `command` that names its socket. A sandbox may
    /// close the descriptor or hide the name, but seldom does both.
    pub fn start(mut log: File, command: &mut Command) -> io::Result<Self> {
        let random = || format!("{:016x}", RandomState::new().hash_one(0));
        let (name, secret) = (format!("glmulticast-{}", random()), random());
        let address = SocketAddr::from_abstract_name(&name)?;
        let (socket, client) = (UnixDatagram::bind_addr(&address)?, UnixDatagram::unbound()?);
        client.connect_addr(&address)?;
        // SAFETY: the new descriptor is owned by nothing else.
        let inherited = unsafe {
            let high = libc::fcntl(client.as_raw_fd(), libc::F_DUPFD, INHERITED_DESCRIPTOR);
            (high >= 0).then(|| File::from(OwnedFd::from_raw_fd(high)))
        };
        let (number, inode) = match &inherited {
            Some(file) => (file.as_raw_fd(), file.metadata()?.ino()),
            None => (-1, 0),
        };
        command.env(
            settings::internal::RELAY,
            format!("{number} {inode} {name} {secret}"),
        );
        let incoming = socket.try_clone()?;
        let receive = move || {
            let (mut message, mut is_intact) = (vec![0; MAX_MESSAGE_BYTES], true);
            loop {
                match incoming.recv(&mut message) {
                    Ok(0) if is_shut_down(&incoming) => return is_intact,
                    Ok(length) => {
                        if let Some(lines) = message[..length].strip_prefix(secret.as_bytes()) {
                            is_intact &= !lines.is_empty() && log.write_all(lines).is_ok();
                        }
                    }
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(_) => return false,
                }
            }
        };
        let thread = super::supervise::without_signals(|| thread::Builder::new().spawn(receive))?;
        Ok(Self {
            socket,
            thread,
            _inherited: inherited,
        })
    }

    /// Whether every line has reached the log.
    pub fn finish(self) -> bool {
        self.socket.shutdown(Shutdown::Read).is_ok() && self.thread.join().unwrap_or(false)
    }
}

/// Anyone may send an empty message, which reads the same as the end.
fn is_shut_down(socket: &UnixDatagram) -> bool {
    let mut entry = libc::pollfd {
        fd: socket.as_raw_fd(),
        events: libc::POLLRDHUP,
        revents: 0,
    };
    // SAFETY: `poll` is given one entry.
    unsafe { libc::poll(&mut entry, 1, 0) != 0 }
}
