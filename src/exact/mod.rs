//! The exact engine: state spaces, graph analysis, and solvers whose results are true bounds.

mod bounded;
mod graph;
mod process;
mod resources;
mod solve;
mod space;

pub use process::{Process, StateSet, Values};
pub use resources::{Resources, Stage};
pub use space::{Request, Resolution, Space};
