//! The layer must never break the program that it is loaded into.

mod comparison;
mod concurrent_bind;
mod constructor_waits;
mod faults;
mod loader;
mod other_interposers;
mod other_libraries;
mod out_of_memory;
mod process_exit;
mod state;
mod threads;
mod toolkits;
mod vendors;
mod x_server;
