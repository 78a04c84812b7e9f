//! Output formats for other tools and for the docs.

pub mod html;
pub mod junit;
pub mod sarif;
pub mod table;
