//! Tests the program and the findings sink from outside, with a C client and a stand-in for the library.

mod catalogue;
mod coverage;
mod findings;
mod formats;
mod hostile_hosts;
mod launching;
mod outputs;
mod sandbox;
mod verdicts;
