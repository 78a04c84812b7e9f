//! The core's handler for each kind of operation.

mod allocation;
mod buffers;
mod client_arrays;
mod current_vertex;
mod debug_output;
mod execute;
mod external;
mod hidden_tokens;
mod images;
mod lists;
mod mapped_inputs;
mod multicast;
mod objects;
mod queries;
mod render;
mod schedule_gates;
mod uploads;
mod writes;
