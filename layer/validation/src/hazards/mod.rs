//! Feeds the program's calls to the race detector and the consistency rules of `rules`.

mod accesses;
mod consistency;
pub mod external;
mod fences;
pub mod group;
pub mod hooks;
mod known_bytes;
pub mod modes;
mod ordering;
pub mod pending;
mod pending_calls;
mod repeats;
pub mod report;
mod work;
