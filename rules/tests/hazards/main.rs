//! The race detector against a brute-force model, and the bounds on its history.

mod advice;
mod bounds;
mod comparison;
mod consistency_comparison;
mod consistency_model;
mod flow_comparison;
mod flow_model;
mod generate;
mod model;
mod program;
mod run;
