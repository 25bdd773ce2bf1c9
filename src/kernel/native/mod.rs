//! Native code, through Cranelift.

pub mod array;
pub mod expr;
pub mod jit;
pub mod routine;
