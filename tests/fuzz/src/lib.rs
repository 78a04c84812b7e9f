//! Each target takes any bytes, and panics if the product mishandles them. `./dev fuzz` feeds them
//! from libFuzzer, and the ordinary tests from a seeded generator.

pub mod calls;
mod choices;
pub mod log;
#[cfg(test)]
mod seeded;
pub mod settings;
