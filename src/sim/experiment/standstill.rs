//! Finds a path of a `pta` that was cut off while its time stood still.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::kernel::{Limit, Stepper, Stop};
use crate::model::Model;

/// A moment may hold so many transitions, and so many for each command, before time is taken to stand still.
const LEAST_STEPS: u64 = 1 << 16;
const STEPS_FOR_A_COMMAND: u64 = 64;

/// Follows the path on until time passes, which it mostly does at once. Gives a warning if it does not.
pub fn warning(model: &Model, path: &mut dyn Stepper, stride: u64, cancel: &AtomicBool) -> Option<String> {
    let (first, moment) = (path.steps(), path.time());
    let most = LEAST_STEPS + STEPS_FOR_A_COMMAND * model.commands.len() as u64;
    while path.steps() - first < most {
        let steps = path.steps() + (path.steps() - first).clamp(1, stride);
        // A fault out here is no part of the path.
        let stop = path.advance(Limit { steps, horizon: moment }).ok()?;
        if !matches!(stop, Stop::Changed | Stop::Steps) || path.time() > moment || cancel.load(Relaxed) {
            return None;
        }
    }
    Some(format!(
        "time does not seem to diverge: a path was ended in a run of more than {most} transitions at one moment, so it never got to any later time; look for a cycle that takes no time, as one of `after 0` does"
    ))
}
