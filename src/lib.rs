//! Wald is a statistical model checker and discrete-event simulator.

mod check;
mod error;
mod kernel;
mod logic;
mod model;
mod report;
mod sim;
mod source;
mod stats;
mod syntax;
