//! Paths: stepping, monitors and parallel runs.

mod batch;
mod ledger;
mod monitor;
mod parallel;
pub mod path;
mod reach;

pub use ledger::Track;
pub use parallel::Run;
pub use path::{Experiment, PathOptions};
