//! A few paths, run before those that count, to find the traps that paths fall into.

use std::sync::atomic::AtomicBool;

use super::{Experiment, Outcome, Runner};
use crate::semantics::Stream;
use crate::sim::reach::Prover;

const PATHS: u64 = 256;
/// Keeps the pilot short on a large model even if it is interpreted: steps, times the size of the guards.
const MOST_WORK: u64 = 1 << 26;

struct Round {
    path_steps: u64,
    all_steps: u64,
    /// Units of work for exploring.
    exploring: u64,
}

/// The second round takes only paths that the first left undecided. Beside such long paths, exploring is cheap.
const ROUNDS: [Round; 2] = [
    Round { path_steps: 1 << 9, all_steps: 1 << 14, exploring: 1 << 19 },
    Round { path_steps: 1 << 16, all_steps: 1 << 16, exploring: 1 << 24 },
];

pub fn find_traps(experiment: &mut Experiment, halt: &AtomicBool) {
    // A model that is built for one path is not worth a pilot.
    if !experiment.reach.has_targets() || experiment.model.redrawn.is_some() {
        return;
    }
    let seed = Stream::derive_seed(experiment.options.seed, u64::from_le_bytes(*b"trapping"));
    let affordable = MOST_WORK / experiment.reach.state_cost().max(1);
    let active: Vec<bool> = experiment.monitors.iter().map(|monitor| !monitor.awaits_only_long_run()).collect();
    let mut outcomes = vec![Outcome::default(); active.len()];
    let mut paths: Vec<u64> = (0..PATHS).collect();
    for round in ROUNDS.iter().take_while(|round| round.path_steps <= affordable) {
        let scout = Prover::scout(&experiment.reach, halt, round.exploring);
        let mut runner = Runner::new(experiment, halt, scout, seed, round.path_steps.min(experiment.options.max_steps));
        let mut steps = 0;
        paths.retain(|&path| {
            // An error in the model is for the paths that count to report.
            if steps >= round.all_steps.min(affordable) || runner.run(path, &active, &mut outcomes).is_err() {
                steps = u64::MAX;
                return false;
            }
            steps += outcomes.iter().map(|outcome| outcome.steps).max().unwrap_or(0);
            outcomes.iter().zip(&active).any(|(outcome, &active)| active && outcome.value.is_none())
        });
        let traps = runner.into_prover().into_traps();
        experiment.reach.adopt(traps);
    }
}
