//! The Windows build, under Wine. Each run leaves its log and output in `target/windows/runs/`.

mod clients;
mod contexts;
mod deaths;
mod drivers;
mod exports;
mod launcher;
mod modes;
mod renderer;
mod routes;
mod run;
mod stereo;
mod vr;
