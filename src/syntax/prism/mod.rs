//! The reader of PRISM's language: `lexer`, then `parse` to an `ast`, then `elaborate` to a typed model.
//! Formulas in this syntax may be put to a model of any format.

pub mod ast;
pub mod elaborate;
pub mod include;
pub mod lexer;
mod outline;
pub mod parse;
