//! A space under construction: states are numbered as they are found, and their choices written in that order.

use std::cell::Cell;

use super::{Request, Space};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::resources::{Resources, Stage};
use crate::mdp::packing::Packing;
use crate::mdp::{PackedStore, SparseMdp, Store};

/// What is held for each state besides its words: up to 48 bytes of index while that doubles, and afterwards
/// the sets, numberings and value vectors of a solver.
const STATE_BYTES: usize = 80;
/// A choice's start and its reward, here and in the one copy of the MDP that a solver makes.
const CHOICE_BYTES: usize = 24;
/// A target and a weight, likewise twice, and an edge of the reversed graph.
const ENTRY_BYTES: usize = 28;

/// Work between two looks at the clock, in entries written and guards evaluated.
const REPORT_EVERY: usize = 1 << 14;
/// Memory is looked at again when the estimate has grown by a sixteenth of itself or of this.
const LOOK_EVERY: usize = 1 << 20;
/// Up to this many entries, a choice is searched for repeats directly.
const SHORT_CHOICE: usize = 8;

pub struct Builder<'a> {
    pub store: PackedStore,
    pub mdp: SparseMdp,
    /// The states without a transition.
    pub deadlocks: Vec<u32>,
    pub warnings: Vec<String>,
    /// For each requested reward structure and each choice.
    rewards: Vec<Vec<f64>>,
    resources: &'a Resources<'a>,
    /// For each state, the last entry of a long choice that led to it.
    last_entry: Vec<u32>,
    state_cost: usize,
    next_report: usize,
    next_look: Cell<usize>,
}

impl<'a> Builder<'a> {
    /// The first slots of the packing are the model's variables. Any others are the caller's own.
    pub fn new(packing: Packing, request: &Request, resources: &'a Resources<'a>) -> Self {
        Self {
            store: PackedStore::new(packing),
            mdp: SparseMdp::default(),
            deadlocks: Vec::new(),
            warnings: Vec::new(),
            rewards: vec![Vec::new(); request.rewards.len()],
            resources,
            last_entry: Vec::new(),
            state_cost: request.model.commands.len() / 8,
            next_report: 0,
            next_look: Cell::new(0),
        }
    }

    /// The number of a state, which joins the queue if it is new.
    pub fn insert(&mut self, state: &[i64]) -> Result<u32> {
        self.afford(1, 0)?;
        Ok(self.store.insert(state))
    }

    /// The state whose choices are to be written next, unless the space is complete.
    pub fn pending(&self) -> Option<usize> {
        Some(self.mdp.state_count()).filter(|&state| state < self.store.len())
    }

    /// Refuses unless there is room for `more` entries, each in a choice of its own and to a new state, and for
    /// `scratch` bytes that the caller holds. An estimate counts in the room that a solver will need.
    pub fn afford(&self, more: usize, scratch: usize) -> Result<()> {
        let counts = [self.store.len(), self.mdp.choice_count(), self.mdp.targets.len()];
        let [states, choices, entries] = counts.map(|count| count.saturating_add(more));
        let parts = [
            states.saturating_mul(STATE_BYTES + 8 * self.store.packing.words()),
            choices.saturating_mul(CHOICE_BYTES + 8 * self.rewards.len()),
            entries.saturating_mul(ENTRY_BYTES),
        ];
        let held = parts.into_iter().fold(scratch, usize::saturating_add);
        if held >= self.next_look.get() {
            self.next_look.set(held.saturating_add(held.min(LOOK_EVERY) / 16));
            let growth = self.store.packed.growth(more.saturating_add(LOOK_EVERY / 16 / STATE_BYTES));
            self.resources.reserve(held, growth.saturating_add(more.saturating_mul(ENTRY_BYTES)), self.store.len())?;
        }
        if states >= Store::<u64>::MOST_STATES || entries >= u32::MAX as usize {
            let what = format!("the state space is too large to number, at {} states", self.store.len());
            return Err(Error::new(ErrorKind::Limit, what).help("simulate with option `engine=sim`"));
        }
        Ok(())
    }

    /// Adds a choice to the pending state, merging entries with one target. It has one reward for each requested
    /// structure. Its room must have been afforded, as [`Self::insert`] does for one entry.
    #[inline]
    pub fn push_choice(&mut self, entries: impl ExactSizeIterator<Item = (u32, f64)>, rewards: &[f64]) {
        let SparseMdp { targets, weights, entry_starts, .. } = &mut self.mdp;
        let (start, is_short) = (targets.len(), entries.len() <= SHORT_CHOICE);
        if !is_short {
            self.last_entry.resize(self.store.len(), u32::MAX);
        }
        for (target, weight) in entries {
            let earlier = if is_short {
                targets[start..].iter().position(|&other| other == target).map(|place| start + place)
            } else {
                let last = &mut self.last_entry[target as usize];
                let earlier = Some(*last as usize).filter(|entry| (start..targets.len()).contains(entry));
                *last = earlier.unwrap_or(targets.len()) as u32;
                earlier
            };
            match earlier {
                Some(entry) => weights[entry] += weight,
                None => {
                    targets.push(target);
                    weights.push(weight);
                }
            }
        }
        entry_starts.push(targets.len() as u32);
        self.rewards.iter_mut().zip(rewards).for_each(|(all, &reward)| all.push(reward));
    }

    /// Ends the pending state. Now and then it reports progress, and sees whether to stop.
    #[inline]
    pub fn end_state(&mut self) -> Result<()> {
        self.mdp.end_state();
        let work = self.mdp.targets.len() + self.mdp.state_count() * self.state_cost;
        if work >= self.next_report {
            self.next_report = work + REPORT_EVERY;
            (self.resources.progress)(Stage::Building { states: self.store.len() as u64 });
            self.resources.budget.in_time()?;
        }
        Ok(())
    }

    /// Records a state without transitions. Only for the first of them is the warning worded.
    pub fn note_deadlock(&mut self, state: usize, warning: impl FnOnce() -> String) {
        self.warnings.extend(self.deadlocks.is_empty().then(warning));
        self.deadlocks.push(state as u32);
    }

    pub fn finish(mut self, request: &Request, initial: Vec<u32>) -> Space {
        self.store.packed.seal();
        Space {
            mdp: self.mdp,
            initial,
            warnings: self.warnings,
            tick: 1.0,
            foresees: false,
            sojourns: Vec::new(),
            model: request.model.clone(),
            store: self.store,
            deadlocks: self.deadlocks,
            principals: Vec::new(),
            absorbing: request.absorbing.cloned(),
            has_exact_rows: request.exact_weights,
            transition_rewards: request.rewards.iter().copied().zip(self.rewards).collect(),
        }
    }
}
