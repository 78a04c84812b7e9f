//! The GLSL front end: what a shader accesses, and how it is rewritten.
//!
//! Text goes through `lexer`, `preprocessor` and `shader`; `source` combines the results for a
//! program's shaders, and `evaluation` computes where they draw and store.
//!
//! It runs inside the program, so its time, memory and stack are bounded. `glsl-lang-pp` bounds
//! none of them, and leaves the inner call of `F(F(x))` unexpanded.

#![forbid(unsafe_code)]

mod condition;
mod device_index;
mod edits;
mod evaluation;
mod includes;
mod lexer;
mod macros;
mod preprocessor;
mod shader;
mod source;
pub mod spirv;

pub use device_index::{DEVICE_INDEX_UNIFORM, rewrite_device_index};
pub use evaluation::{BuiltIn, Evaluation, ImageUse, Inputs, Pick, Scalar};
pub use includes::inline_includes;
pub use preprocessor::Environment;
pub use shader::Written;
pub use shader::uses::{LookupOperand, MemoryQualifiers, TextureLookup};
pub use source::ProgramSource;
