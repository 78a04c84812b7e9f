//! Variables that glmulticast's own processes leave for one another. They are not settings.

/// Names that start with this are never reported as unknown settings.
pub const PREFIX: &str = "GLMULTICAST_INTERNAL_";
/// The settings file of a parent process, for a child whose own search finds none.
pub const INHERITED_CONFIG: &str = "GLMULTICAST_INTERNAL_CONFIG";
/// Set by `run` to the `run` key of its records.
pub const RUN: &str = "GLMULTICAST_INTERNAL_RUN";
/// Set by `run` to a file that a process deletes when it loses a record. Deleting needs neither
/// disk space nor a file descriptor, so it works when the log does not. A log in the same directory is temporary.
pub const INTACT_MARKER: &str = "GLMULTICAST_INTERNAL_INTACT";
/// Set by `run` on Linux to a socket that takes the lines of a process which may not open the log: an inherited descriptor,
/// its inode, the socket's abstract name, and a secret that each message starts with. A message without lines tells of a loss.
pub const RELAY: &str = "GLMULTICAST_INTERNAL_RELAY";
/// Set by `run --report`, whose page has advice even if `advice` is off.
pub const ADVICE_FOR_PAGE: &str = "GLMULTICAST_INTERNAL_ADVICE";
