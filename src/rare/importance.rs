//! How promising a path is, worked out from the model and the formula.

use std::cmp::Ordering;
use std::sync::atomic::AtomicBool;

use super::gap::Gap;
use super::graph::{Distance, Graph, Table};
use crate::base::budget::unless_halted;
use crate::base::error::{Error, ErrorKind, Result};
use crate::kernel::Stepper;
use crate::logic::{Objective, Worth};
use crate::model::{Expr, Model, ModelType};
use crate::sim::monitor::Timeline;

/// The importance of a path. Variants are ordered as written. It is never NaN.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Score {
    /// The time that a path has lasted, while lasting is what it must do.
    Elapsed(f64),
    /// Roughly the logarithm of its chance to get to the goal in time.
    Near(f64),
    Success,
}

impl Score {
    pub const LOWEST: Self = Self::Elapsed(f64::NEG_INFINITY);

    pub fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }

    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

enum Guide {
    Graph {
        table: Table,
        /// Whether the graph proves that a state which is not in the table cannot satisfy the formula.
        is_proof: bool,
    },
    Gap(Gap),
}

/// Times are those of the [`Timeline`].
pub struct Importance {
    /// Until this moment only time counts.
    pub opening: f64,
    deadline: f64,
    guide: Option<Guide>,
    /// The time for a hop, where the guide cannot know it.
    pace: Option<f64>,
}

impl Importance {
    pub fn new(
        model: &Model,
        initial: &[i64],
        objective: &Objective,
        timeline: Timeline,
        halt: &AtomicBool,
    ) -> Result<Self> {
        let (Objective { hold, window, goal, .. }, negated) = (objective, objective.worth == Worth::Avoid);
        let timers = model.commands.iter().filter_map(|command| Some(command.timer.as_ref()?.running));
        let clocks: Vec<usize> = model.clock_ids().chain(timers).map(|variable| variable.index()).collect();
        let deadline = objective.deadline().map_or(f64::INFINITY, |deadline| timeline.place(deadline));
        if negated && deadline.is_finite() {
            return Ok(Self { opening: f64::INFINITY, deadline, guide: None, pace: None });
        }
        // The graph has no clocks, so a path may go on from a state in which it may meet the goal.
        let (is_sure, hold, goal) = (!goal.has_clock(), &hold.whatever_the_clocks(), &goal.whatever_the_clocks());
        let is_goal = |state: &[i64]| goal.eval_bool(state) != Ok(false);
        let ends = |state: &[i64]| {
            hold.eval_bool(state) == Ok(false) || (is_sure && window.starts_at_zero() && is_goal(state))
        };
        let guide = match Graph::of_model(model, initial, ends, halt) {
            Some(graph) if negated => {
                let lost = graph.table(&clocks, is_goal);
                Guide::Graph { table: graph.table(&clocks, |state| lost.get(state).is_none()), is_proof: false }
            }
            Some(graph) => Guide::Graph { table: graph.table(&clocks, is_goal), is_proof: !graph.met_fault },
            None if negated => Guide::Gap(Gap::new(model, initial, &Expr::all([hold.not(), goal.not()]), halt)),
            None => Guide::Gap(Gap::new(model, initial, goal, halt)),
        };
        unless_halted(halt)?;
        if matches!(&guide, Guide::Graph { table, is_proof: true } if table.get(initial).is_none()) {
            let why = "no sequence of transitions leads to the goal; option `engine=exact` gives the probability";
            return Err(Error::new(ErrorKind::Limit, format!("splitting made no progress: {why}")));
        }
        let is_unpaced = deadline.is_finite()
            && (matches!(model.kind, ModelType::Pta | ModelType::Ma) || matches!(guide, Guide::Gap(_)));
        let opening = timeline.place(window.from.value.value);
        Ok(Self { opening, deadline, guide: Some(guide), pace: is_unpaced.then_some(0.0) })
    }

    pub fn needs_pace(&self) -> bool {
        self.pace.is_some()
    }

    pub fn set_pace(&mut self, pace: f64) {
        self.pace = Some(pace);
    }

    pub fn knows_dead_ends(&self) -> bool {
        matches!(self.guide, Some(Guide::Graph { is_proof: true, .. }))
    }

    /// `None` if the path is proved to fail. `state` is scratch space.
    #[inline]
    pub fn of(&self, path: &dyn Stepper, state: &mut Vec<i64>) -> Option<Score> {
        let now = path.time();
        if now < self.opening {
            return Some(Score::Elapsed(now));
        }
        let Some(Distance { cost, hops, duration }) = self.distance(path, state) else {
            return (!self.knows_dead_ends()).then_some(Score::Near(f64::NEG_INFINITY));
        };
        let (left, needed) = (self.deadline - now, self.pace.map_or(duration, |pace| pace * hops));
        // The large-deviation cost of fitting so many exponential delays into less than their mean.
        let share = (left / needed).max(1e-12);
        let hurry = if left < needed { hops * (share - 1.0 - share.ln()) } else { 0.0 };
        Some(Score::Near(-cost - hurry))
    }

    pub fn hops(&self, path: &dyn Stepper, state: &mut Vec<i64>) -> f64 {
        self.distance(path, state).map_or(0.0, |distance| distance.hops)
    }

    #[inline]
    fn distance(&self, path: &dyn Stepper, state: &mut Vec<i64>) -> Option<Distance> {
        path.state(state);
        match self.guide.as_ref()? {
            Guide::Graph { table, .. } => table.get(state),
            Guide::Gap(gap) => {
                let hops = gap.at(state);
                hops.is_finite().then_some(Distance { cost: hops, hops, duration: 0.0 })
            }
        }
    }
}
