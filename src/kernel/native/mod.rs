//! Native code, through Cranelift.

pub mod expr;
pub mod jit;
pub mod routine;
