//! The reference renderer in program/, which is shaped like an engine, with and without mistakes.

mod advice;
mod call_paths;
mod headset;
mod hints;
mod image;
mod mutants;
mod mutation;
mod tools;
mod variant;
