//! Sets of clock valuations.

mod dbm;

pub use dbm::Dbm;
