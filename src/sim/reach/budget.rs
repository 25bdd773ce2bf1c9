//! The work that an exploration may do, counted so that it is the same on every machine.

use std::sync::atomic::{AtomicBool, Ordering};

/// A unit is about one node of an expression evaluated, or one word copied and kept.
pub struct Budget<'a> {
    left: u64,
    pub cancel: &'a AtomicBool,
}

impl<'a> Budget<'a> {
    /// An allocation and a visit to a hash table.
    pub const OVERHEAD: u64 = 32;

    pub fn new(units: u64, cancel: &'a AtomicBool) -> Self {
        Self { left: units, cancel }
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    /// Pays for one operation of this size. `None` if the exploration has to stop.
    pub fn spend(&mut self, units: u64) -> Option<()> {
        self.left = self.left.checked_sub(units.saturating_add(Self::OVERHEAD))?;
        (!self.cancel.load(Ordering::Relaxed)).then_some(())
    }
}
