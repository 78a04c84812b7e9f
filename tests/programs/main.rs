//! Whole programs under the layer: the demo, small C clients, and Debian's own.

mod baselines;
mod c_client;
mod crashes;
mod debian;
mod demo;
mod exports;
mod gl_errors;
mod killed;
mod languages;
mod loading;
mod process_exit;
mod unchecked;
mod variable_frames;
