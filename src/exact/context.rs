//! What one operator of a formula is solved on.

use super::space::Space;
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::logic::{Optimum, StateFormula};
use crate::mdp::solve::Task;
use crate::mdp::{SparseMdp, StateSet};
use crate::model::Model;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub model: &'a Model,
    pub space: &'a Space,
    /// Of the value that is returned, so after any negation. It is ignored on a chain.
    pub optimum: Optimum,
    /// Relative.
    pub precision: f64,
    /// Only these states need the precision. All get true bounds.
    pub relevant: Option<&'a [u32]>,
    /// The chance of each initial state, if the value that is wanted is the mean over them.
    pub chances: Option<&'a [f64]>,
    pub resources: &'a Resources<'a>,
    /// Decides a formula, which may have operators of its own, in every state.
    pub decide: &'a dyn Fn(&StateFormula) -> Result<StateSet>,
    /// Tells the user why bounds are wider than was asked.
    pub note: &'a dyn Fn(String),
}

impl<'a> Context<'a> {
    /// A precision that asks only where a value is 0.
    pub const QUALITATIVE: f64 = 4.0;

    pub fn is_qualitative(&self) -> bool {
        self.precision > 1.0
    }

    pub fn relevant_states(&self) -> Vec<usize> {
        match self.relevant {
            Some(states) => states.iter().map(|&state| state as usize).collect(),
            None => (0..self.space.mdp.state_count()).collect(),
        }
    }

    pub fn satisfying(&self, formula: &StateFormula) -> Result<StateSet> {
        (self.decide)(formula)
    }

    /// Where a condition holds while time passes, which is what a share counts.
    pub fn lasting(&self, formula: &StateFormula) -> Result<StateSet> {
        match formula.expr.has_clock() {
            true => self.satisfying(&StateFormula { expr: formula.expr.between_ticks(), ..formula.clone() }),
            false => self.satisfying(formula),
        }
    }

    /// The same demands, for an unbounded problem on an MDP whose weights are probabilities.
    pub fn task(&self, mdp: &'a SparseMdp) -> Task<'a> {
        let Self { optimum, precision, relevant, resources, .. } = *self;
        Task { mdp, optimum, precision: precision.min(0.5), relevant, resources }
    }
}
