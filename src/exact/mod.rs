//! The exact engine: state spaces, graph analysis, and solvers whose results are true bounds.

mod bounded;
mod process;
mod resources;

pub use process::{Process, StateSet, Values};
pub use resources::{Resources, Stage};
