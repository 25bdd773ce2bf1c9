//! Paths: stepping, monitors and parallel runs.

mod monitor;
pub mod path;
mod reach;
