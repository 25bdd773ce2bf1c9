//! The exact engine: state spaces, graph analysis, and solvers whose results are true bounds.

mod bounded;
mod context;
mod evaluate;
mod frequency;
pub mod graph;
mod process;
mod resources;
pub mod solve;
mod space;

use context::Context;
pub use evaluate::{Evaluation, Evaluator};
pub use process::{Process, StateSet, Values};
pub use resources::{Resources, Stage};
pub use space::{Request, Resolution, Space, digital_mdp};
