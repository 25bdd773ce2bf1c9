//! Paths: stepping, monitors and parallel runs.

mod batch;
mod condition;
mod ledger;
mod monitor;
mod parallel;
pub mod path;
mod reach;
mod series;
mod tail;

pub use condition::Oracle;
pub use ledger::Track;
pub use parallel::Run;
pub use path::{Experiment, Outcome, PathOptions};
pub use series::Series;
pub use tail::{LongRun, TOLERANCE};
