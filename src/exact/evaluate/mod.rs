//! The value of a formula: which state space it needs, and every operator on that space.

mod checker;
mod digitisation;
mod filter;
pub mod interval;
mod needs;
mod optimal;
mod probability;
mod region;
mod reward;
#[cfg(test)]
pub(super) mod tests;
pub mod threshold;
mod ties;
mod window;

use self::checker::Checker;
use self::needs::Needs;
use super::space::{Request, Resolution, Space};
use crate::base::error::{Error, Result};
use crate::base::resources::Resources;
use crate::base::source::Span;
use crate::logic::{FilterKind, Operator, Optimum, Query, StateFormula};
use crate::model::{Model, ModelType, Type};
use crate::semantics::{Adversary, CustomAdversary};

#[derive(Clone, Debug)]
pub struct Evaluation {
    /// Of a yes-or-no formula, for all initial states. `None` for a number, and if it could not be settled.
    pub verdict: Option<bool>,
    /// Of a number, or of the quantity that a lone threshold was compared with.
    pub bounds: Option<interval::Interval>,
    /// Whether the bounds span the values of several states, so that their distance says nothing about precision.
    pub is_range: bool,
    pub states: u64,
    pub method: &'static str,
    /// The built-in adversary that resolved the model's choices.
    pub adversary: Option<Adversary>,
    /// Which optimum over all adversaries the formula's one operator is about.
    pub optimum: Option<Optimum>,
    /// Whether an adversary in dense time could give another answer than these, whose delays are whole.
    pub may_miss_adversaries: bool,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// A query that is evaluated in other states than the initial ones.
fn inner_operator(formula: &StateFormula) -> Option<&Span> {
    formula.operators.iter().find_map(|(operator, _)| {
        let parts = match operator {
            Operator::Query(query) => query.quantity.conditions(),
            Operator::Filter(filter) => vec![&filter.formula, &filter.states],
            Operator::Deadlock => Vec::new(),
        };
        let mut inner = parts.into_iter().flat_map(|part| &part.operators);
        inner.find(|(operator, _)| !matches!(operator, Operator::Deadlock)).map(|(_, span)| span)
    })
}

/// Evaluates formulas on one model, and keeps the last state space for the next formula.
pub struct Evaluator<'a> {
    model: &'a Model,
    initial: &'a [Vec<i64>],
    /// The chance of each initial state, if it is drawn.
    chances: Option<&'a [f64]>,
    adversary: Option<Adversary>,
    custom: Option<&'a CustomAdversary>,
    precision: f64,
    kept: Option<(Needs<'a>, Space)>,
}

impl<'a> Evaluator<'a> {
    pub fn new(model: &'a Model, initial: &'a [Vec<i64>], adversary: Option<Adversary>, precision: f64) -> Self {
        Self { model, initial, chances: None, adversary, custom: None, precision, kept: None }
    }

    /// Evaluates every formula under a custom adversary, if there is one.
    pub fn following(self, custom: Option<&'a CustomAdversary>) -> Self {
        Self { custom, ..self }
    }

    /// Makes each outermost `P`, `R`, `T` and `S` the mean over the initial states, if they have chances.
    pub fn drawing(self, chances: Option<&'a [f64]>) -> Self {
        Self { chances, ..self }
    }

    /// Frees the state space that was kept.
    pub fn forget(&mut self) {
        self.kept = None;
    }

    pub fn evaluate(&mut self, formula: &StateFormula, resources: &Resources) -> Result<Evaluation> {
        let (model, precision, chances, with_choices) =
            (self.model, self.precision, self.chances, self.model.has_choices());
        // Where timers leave nothing open, any adversary stands for all.
        let (adversary, custom) =
            if with_choices { (self.adversary, self.custom) } else { (Some(Adversary::Asap), None) };
        let needs = Needs::of(model, formula, adversary, custom)?;
        let resolution = needs.resolution;
        let space = self.space(needs, resources)?;
        if let Some(span) = inner_operator(formula).filter(|_| space.foresees) {
            let what = "the exact engine cannot take a nested operator under this adversary, since whether it picks \
                        again depends on a timer's draw";
            return Err(Error::unsupported(what).at(span).help("use option `adversary=asap`, or write min or max"));
        }
        let checker = Checker::new(model, space, resources);
        checker.chances.set(chances);
        let (filter, query) = match formula.as_operator() {
            Some((Operator::Filter(filter), span)) => (Some((filter, span)), None),
            Some((Operator::Query(query), _)) => (None, Some(query)),
            _ => (None, None),
        };

        let mut is_range = false;
        let (least, greatest) = match filter {
            Some((filter, span)) if matches!(filter.kind, FilterKind::Range | FilterKind::Values) => {
                let extremes;
                (extremes, is_range) = filter::range(&checker, filter, span, precision)?;
                extremes
            }
            _ => {
                let values = checker.values(formula, Some(&space.initial), precision)?;
                interval::extremes(space.initial.iter().map(|&state| values.at(state as usize)))
            }
        };
        let mut notes = checker.notes.take();
        let is_timed_optimum = model.kind == ModelType::Pta && resolution == Resolution::Open;
        let racing = model.has_timers().then_some("it could fire a transition just before a timer ends");
        let doubt = is_timed_optimum.then(|| digitisation::doubt(model, formula).or(racing)).flatten();
        notes.extend(doubt.iter().map(|why| {
            format!("this is about adversaries with whole delays, and dense time could give another optimum: {why}")
        }));
        let is_condition = formula.expr.ty() == Type::Bool;
        let is_one_value = chances.is_some() || filter.is_some_and(|(filter, _)| filter::is_one_value(filter));
        if space.initial.len() > 1 && !is_one_value {
            let meaning = if is_condition { "the verdict is whether it holds in" } else { "the bounds span" };
            notes.push(format!("{meaning} all {} initial states", space.initial.len()));
            is_range = true;
        }
        let compared = query.and(checker.compared.get());
        let verdict = (is_condition && least.0 == least.1).then_some(least.0 == 1.0);
        // An adversary with whole delays that refutes or witnesses a property does so in dense time too.
        let is_shown = query.zip(verdict).is_some_and(|(query, verdict)| query.is_universal() != verdict);
        Ok(Evaluation {
            verdict,
            may_miss_adversaries: doubt.is_some() && !is_shown,
            bounds: if is_condition { compared } else { Some((least.0, greatest.1)) },
            is_range,
            states: space.mdp.state_count() as u64,
            method: checker.method.get(),
            adversary: resolution.builtin().filter(|_| with_choices),
            optimum: query.and_then(Query::sought).filter(|_| with_choices && resolution == Resolution::Open),
            notes,
            warnings: space.warnings.clone(),
        })
    }

    fn space(&mut self, mut needs: Needs<'a>, resources: &Resources) -> Result<&Space> {
        let kept = match self.kept.take() {
            Some((had, space)) if had.covers(&needs) => (had, space),
            other => {
                if let Some((had, space)) = other {
                    drop(space);
                    needs.anticipate(had);
                }
                let request = Request {
                    model: self.model,
                    initial: self.initial,
                    resolution: needs.resolution,
                    rewards: &needs.rewards,
                    absorbing: needs.absorbing.as_ref(),
                    times: &needs.times,
                    exact_weights: true,
                };
                let space = Space::build(&request, resources)?;
                (needs, space)
            }
        };
        Ok(&self.kept.insert(kept).1)
    }
}
