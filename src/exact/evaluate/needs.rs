//! What a formula asks of a state space.

use super::digitisation::doubt;
use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::exact::space::Resolution;
use crate::logic::{
    Accumulation, Measure, Objective, Operator, PathFormula, Quantity, StateFormula, Statistic, Window, unseen_clocks,
};
use crate::model::{Expr, Model, ModelType, Real, RewardId};
use crate::semantics::{Adversary, CustomAdversary};

pub struct Needs<'a> {
    pub resolution: Resolution<'a>,
    pub rewards: Vec<RewardId>,
    pub absorbing: Option<Expr>,
    /// Of a `pta` only.
    pub times: Vec<Real>,
}

impl<'a> Needs<'a> {
    pub fn of(
        model: &Model,
        formula: &StateFormula,
        adversary: Option<Adversary>,
        custom: Option<&'a CustomAdversary>,
    ) -> Result<Self> {
        let mut survey = Survey::default();
        survey.state(formula);
        if let Some((statistic, span)) = survey.observed {
            return Err(statistic.refused_by("the exact engine").at(span));
        }
        if let (ModelType::Ma, Some(span)) = (model.kind, survey.timed) {
            let what =
                "the exact engine does not support time bounds in a Markov automaton, but for an upper bound on until";
            return Err(Error::unsupported(what).at(span).help("simulate with option `engine=sim`"));
        }
        let resolution = match (custom, adversary, survey.plain) {
            _ if !model.kind.has_choices() => Resolution::Open,
            (Some(custom), ..) => Resolution::Following { custom, cutoff: cutoff(formula) },
            (_, Some(adversary), _) => Resolution::Under(adversary),
            (_, None, None) => Resolution::Open,
            (_, None, Some(_)) if !survey.optimises => Resolution::Under(Adversary::Uniform),
            (_, None, Some(span)) => {
                let what = "one formula cannot mix a value under the uniform adversary with one over all adversaries";
                let help = "write min or max here, or give option `adversary`";
                return Err(Error::unsupported(what).at(span).help(help));
            }
        };
        if !formula.clock_constraints().is_empty() {
            if let (Some(_), Some((_, span))) = (custom, formula.operators.first()) {
                return Err(unseen_clocks().at(span));
            }
            // Where unit ticks may miss an optimum of dense time, long ticks may miss one of unit ticks.
            survey.sees_every_state |= resolution != Resolution::Open || doubt(model, formula).is_some();
        }
        if survey.sees_every_state || (survey.splits_ticks && resolution == Resolution::Open) {
            survey.keep_every_moment();
        }
        let times = if model.kind == ModelType::Pta { survey.times } else { Vec::new() };
        Ok(Self { resolution, rewards: survey.rewards, absorbing: decided(formula), times })
    }

    /// Whether a space that was built for these needs serves the others.
    pub fn covers(&self, other: &Self) -> bool {
        self.resolution == other.resolution
            && (self.absorbing.is_none() || self.absorbing == other.absorbing)
            && other.rewards.iter().all(|id| self.rewards.contains(id))
            && other.times.iter().all(|time| self.times.contains(time))
    }

    /// Keeps the rewards of an earlier formula, which the next may well ask for again.
    pub fn anticipate(&mut self, earlier: Self) {
        self.rewards.extend(earlier.rewards);
        self.rewards.sort_unstable();
        self.rewards.dedup();
    }
}

/// The states in which a formula of one operator has its value whatever follows.
fn decided(formula: &StateFormula) -> Option<Expr> {
    let (Operator::Query(query), _) = formula.as_operator()? else { return None };
    Some(Objective::of(&query.quantity).ok()?.decided()).filter(|condition| condition.as_bool() != Some(false))
}

/// The last step or time at which a formula of one operator looks.
fn cutoff(formula: &StateFormula) -> Option<u64> {
    let (Operator::Query(query), _) = formula.as_operator()? else { return None };
    Objective::of(&query.quantity).ok()?.deadline().map(|deadline| deadline.ceil() as u64)
}

/// Whether a quantity depends on when transitions fire, other than through the deadline of an until.
fn reads_time(quantity: &Quantity) -> bool {
    match quantity {
        Quantity::Probability(path) => match path.without_negations().0 {
            PathFormula::Next(window, _) => !window.starts_at_zero() || window.to.is_some(),
            PathFormula::Until { window, .. } => !window.starts_at_zero(),
            path => matches!(path, PathFormula::CompareShares { .. } | PathFormula::FrequencyUntil { .. }),
        },
        Quantity::Expectation(_, over) => matches!(over, Accumulation::Cumulative(_) | Accumulation::Instant(_)),
        Quantity::Steady(_) | Quantity::Observations(..) => false,
    }
}

#[derive(Default)]
struct Survey<'a> {
    /// An operator with neither an optimum nor a threshold.
    plain: Option<&'a Span>,
    optimises: bool,
    /// An operator that reads the time.
    timed: Option<&'a Span>,
    observed: Option<(Statistic, &'a Span)>,
    rewards: Vec<RewardId>,
    times: Vec<Real>,
    /// How many operators lie around the formula being surveyed.
    depth: usize,
    /// Some operator is read in states other than the initial ones, so also between long ticks.
    sees_every_state: bool,
    /// An adversary might do better by acting between long ticks.
    splits_ticks: bool,
}

impl<'a> Survey<'a> {
    fn state(&mut self, formula: &'a StateFormula) {
        for (operator, span) in &formula.operators {
            self.sees_every_state |= self.depth > 0 || matches!(operator, Operator::Filter(_));
            self.depth += 1;
            match operator {
                Operator::Query(query) => {
                    match query.sought() {
                        Some(_) => self.optimises = true,
                        None => self.plain = Some(span),
                    }
                    self.timed = self.timed.or(reads_time(&query.quantity).then_some(span));
                    self.observed = self.observed.or(query.quantity.statistic().zip(Some(span)));
                    self.quantity(&query.quantity);
                }
                Operator::Filter(filter) => {
                    self.state(&filter.formula);
                    self.state(&filter.states);
                }
                Operator::Deadlock => {}
            }
            self.depth -= 1;
        }
    }

    fn quantity(&mut self, quantity: &'a Quantity) {
        match *quantity {
            Quantity::Probability(ref path) => self.path(path),
            Quantity::Steady(_) | Quantity::Observations(..) => {}
            Quantity::Expectation(measure, ref accumulation) => {
                match measure {
                    Measure::Reward(id) if !self.rewards.contains(&id) => self.rewards.push(id),
                    _ => {}
                }
                if let Accumulation::Cumulative(time) | Accumulation::Instant(time) = accumulation {
                    self.splits_ticks = true;
                    self.times.push(*time);
                }
            }
        }
        quantity.conditions().into_iter().for_each(|condition| self.state(condition));
    }

    /// Notes the times that a path formula reads.
    fn path(&mut self, path: &PathFormula) {
        match path {
            PathFormula::Now(_) | PathFormula::LongRunShare { .. } => {}
            PathFormula::Next(window, _) => {
                self.splits_ticks = true;
                self.window(window);
            }
            PathFormula::Until { window, .. } | PathFormula::RewardBounded { window, .. } => self.window(window),
            PathFormula::CompareShares { .. } | PathFormula::FrequencyUntil { .. } => self.keep_every_moment(),
            PathFormula::Not(inner) => self.path(inner),
            PathFormula::And(parts) | PathFormula::Or(parts) => {
                self.splits_ticks = true;
                parts.iter().for_each(|part| self.path(part));
            }
        }
    }

    /// The best adversary for a share may act at any whole moment, so no common factor may be divided out.
    fn keep_every_moment(&mut self) {
        self.times.push(1.0.into());
    }

    fn window(&mut self, window: &Window) {
        // Rounding a path to long ticks must go one way for all of it, and must not carry it over a bound.
        let is_two_sided = window.from.value.value > 0.0 && window.to.is_some();
        self.splits_ticks |= is_two_sided || window.from.strict || window.to.is_some_and(|bound| bound.strict);
        self.times.extend((window.from.value.value > 0.0).then_some(window.from.value));
        self.times.extend(window.to.map(|bound| bound.value));
    }
}
