//! Adds up the observations of a path, for each quantity that is about some.

use hashbrown::HashMap;

use super::Outcome;
use crate::base::error::{Error, Result};
use crate::kernel::Observed;
use crate::logic::{Quantity, Statistic};
use crate::model::{Expr, Model, Node, Observation, ObservationId, Op, VarId};
use crate::sim::monitor::Timeline;
use crate::stats::{Summariser, Summary};

/// An observation that the stepper reports.
struct Source {
    id: ObservationId,
    /// What a unit of time is worth in its values, if they are spans of time.
    time_scale: Option<f64>,
    /// The places of the tallies that read it.
    readers: Vec<usize>,
}

/// Which quantity reads which observations.
pub struct Sources<'a> {
    model: &'a Model,
    per_unit: f64,
    sources: Vec<Source>,
    /// The index of each such quantity, rising.
    statistics: Vec<(usize, Statistic)>,
}

impl<'a> Sources<'a> {
    pub fn new<'q>(model: &'a Model, timeline: Timeline, quantities: impl Iterator<Item = &'q Quantity>) -> Self {
        let (mut sources, mut statistics, mut places) = (Vec::new(), Vec::new(), HashMap::new());
        for (index, quantity) in quantities.enumerate() {
            let Quantity::Observations(statistic, observations, _) = quantity else { continue };
            for &id in observations {
                let place = *places.entry(id).or_insert_with(|| {
                    sources.push(Source { id, time_scale: time_scale(model, &model[id]), readers: Vec::new() });
                    sources.len() - 1
                });
                sources[place].readers.push(statistics.len());
            }
            statistics.push((index, *statistic));
        }
        Self { model, per_unit: timeline.per_unit(), sources, statistics }
    }

    pub fn watched(&self) -> Vec<ObservationId> {
        self.sources.iter().map(|source| source.id).collect()
    }

    /// Which observation it is, the model's time, and the value.
    ///
    /// A span of time is a whole number of ticks, which the difference of two moments misses by their rounding. It is
    /// put back, so that equal spans are equal numbers, and compare with a bound as they should.
    #[inline]
    pub fn read(&self, observed: &Observed) -> (ObservationId, f64, f64) {
        let (source, Observed { time, value, .. }) = (&self.sources[observed.observation as usize], *observed);
        let whole = source.time_scale.and_then(|scale| {
            let ticks = value / scale * self.per_unit;
            let whole = ticks.round_ties_even();
            ((ticks - whole).abs() <= 4.0 * f64::EPSILON * time).then(|| whole * scale / self.per_unit)
        });
        (source.id, time / self.per_unit, whole.unwrap_or(value) + 0.0)
    }
}

/// `None` unless each item is a constant, or reads the time with the same constant factor.
fn time_scale(model: &Model, observation: &Observation) -> Option<f64> {
    let ticks = model.present.as_ref()?.ticks;
    let values = observation.items.iter().map(|(_, item)| &item.value).filter(|value| !value.is_constant());
    let mut scales = values.map(|value| factor_of_time(value, ticks));
    let first = scales.next()?;
    first.filter(|scale| scale.is_normal() && scales.all(|other| other == first))
}

/// A reading of the time is a number of ticks, divided by the variable `ticks`.
fn factor_of_time(value: &Expr, ticks: VarId) -> Option<f64> {
    let size = |constant: &Expr| Some(constant.as_real()?.value.abs());
    let Node::Op(op, operands) = value.node() else { return None };
    match op {
        Op::Div if operands[1].as_var() == Some(ticks) => Some(1.0),
        Op::Div => Some(factor_of_time(&operands[0], ticks)? / size(&operands[1])?),
        Op::Mul => {
            let (constants, others): (Vec<_>, Vec<_>) = operands.iter().partition(|factor| factor.is_constant());
            let [only] = others[..] else { return None };
            Some(factor_of_time(only, ticks)? * constants.into_iter().map(size).product::<Option<f64>>()?)
        }
        Op::Call => factor_of_time(&operands[0].with_arguments(&operands[1..]), ticks),
        Op::Add | Op::Neg | Op::Min | Op::Max | Op::Ite | Op::ToReal => {
            operands.iter().find_map(|operand| factor_of_time(operand, ticks))
        }
        _ => None,
    }
}

#[derive(Clone, Default)]
struct Tally {
    count: u64,
    /// With what rounding has taken from it, so that the mean of equal values is that value.
    total: f64,
    lost: f64,
    summariser: Summariser,
}

/// What the current path has observed.
pub struct Tallies<'e> {
    sources: &'e Sources<'e>,
    /// One for each statistic.
    tallies: Vec<Tally>,
}

impl<'e> Tallies<'e> {
    pub fn new(sources: &'e Sources<'e>) -> Self {
        Self { sources, tallies: vec![Tally::default(); sources.statistics.len()] }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.tallies.is_empty()
    }

    pub fn clear(&mut self) {
        for tally in &mut self.tallies {
            (tally.count, tally.total, tally.lost) = (0, 0.0, 0.0);
            tally.summariser.clear();
        }
    }

    /// `is_open` says whether the quantity with an index still follows the path.
    pub fn add(&mut self, observed: &[Observed], is_open: impl Fn(usize) -> bool) -> Result<()> {
        let Sources { model, sources, statistics, .. } = self.sources;
        for observed in observed {
            let (id, time, value) = self.sources.read(observed);
            for &reader in &sources[observed.observation as usize].readers {
                let (tally, (quantity, statistic)) = (&mut self.tallies[reader], statistics[reader]);
                if !is_open(quantity) {
                    continue;
                }
                tally.count += 1;
                match statistic {
                    Statistic::Count => {}
                    _ if !value.is_finite() => return Err(not_finite(&model[id], time, value)),
                    Statistic::Share(comparison, bound) => tally.total += f64::from(comparison.holds(value, bound)),
                    Statistic::Quantile(_) => tally.summariser.push(value),
                    Statistic::Mean => {
                        let (term, before) = (value + tally.lost, tally.total);
                        tally.total += term;
                        tally.lost = if tally.total.is_finite() { term - (tally.total - before) } else { 0.0 };
                    }
                }
            }
        }
        Ok(())
    }

    /// Gives each decided quantity its value: the total of a mean or a share, and otherwise the count.
    pub fn finish(&self, active: &[bool], outcomes: &mut [Outcome]) {
        for (tally, &(quantity, statistic)) in self.tallies.iter().zip(&self.sources.statistics) {
            if let Outcome { value: Some(value), count, .. } = &mut outcomes[quantity]
                && active[quantity]
            {
                *count = tally.count as f64;
                *value = if matches!(statistic, Statistic::Mean | Statistic::Share(..)) { tally.total } else { *count };
            }
        }
    }

    /// One for each active quantile, in order.
    pub fn take_summaries(&mut self, active: &[bool]) -> impl Iterator<Item = Summary> {
        let wanted = self.tallies.iter_mut().zip(&self.sources.statistics);
        let wanted = wanted
            .filter(|(_, (quantity, statistic))| active[*quantity] && matches!(statistic, Statistic::Quantile(_)));
        wanted.map(|(tally, _)| tally.summariser.finish())
    }
}

#[cold]
fn not_finite(observation: &Observation, time: f64, value: f64) -> Error {
    let error = Error::model(format!("the observation \"{}\" is {value} at time {time}", observation.name));
    error
        .at(&observation.items[0].1.span)
        .help("an observation must be a finite number; leave the others out with its guard")
}
