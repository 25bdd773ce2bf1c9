//! Turns quantities into monitors, and gathers what they need watched.

use hashbrown::HashMap;

use super::formula::Formula;
use super::frequency_until::FrequencyUntil;
use super::reward::{Accumulator, Meter};
use super::shares::{Operand, Shares};
use super::until::{Next, Until};
use super::{Atom, Hope, Kind, Monitor, Timeline};
use crate::error::{Error, Result};
use crate::kernel::Watch;
use crate::logic::{Accumulation, Measure, Operator, PathFormula, Quantity, Share, StateFormula};
use crate::model::{Expr, Node, Op};
use crate::sim::reach::{Target, TargetId};
use crate::source::Span;

/// A state formula where `"deadlock"` is false, and where it is true. Only in a `pta` can the two differ.
type Cases = [Expr; 2];

pub struct Builder {
    timeline: Timeline,
    atoms: Vec<(Cases, Span)>,
    places: HashMap<Cases, u32>,
    watch: Watch,
    targets: Vec<Target>,
}

/// What a set of monitors needs.
pub struct Needs {
    pub watch: Watch,
    /// If so, atom `i` is watched at `2 * i + 1` for a deadlock, and at `2 * i` for other states.
    pub reads_deadlock: bool,
    pub targets: Vec<Target>,
}

impl Builder {
    pub fn new(timeline: Timeline) -> Self {
        Self { timeline, atoms: Vec::new(), places: HashMap::new(), watch: Watch::default(), targets: Vec::new() }
    }

    pub fn monitor(&mut self, quantity: &Quantity, span: &Span) -> Result<Monitor> {
        let kind = match quantity {
            Quantity::Probability(formula) => self.formula(formula, span).map(Kind::Formula),
            Quantity::Expectation(measure, over) => self.accumulator(*measure, over, span).map(Kind::Reward),
            Quantity::Steady(_) => Err(long_run("the steady-state operator S", "P=? [ Q{>=q}<=k φ ]")),
        };
        kind.map(Monitor).map_err(|error| error.at(span))
    }

    pub fn finish(mut self) -> Needs {
        let reads_deadlock = self.atoms.iter().any(|([live, dead], _)| live != dead);
        for (cases, span) in self.atoms {
            let watched = cases.into_iter().take(1 + usize::from(reads_deadlock));
            self.watch.atoms.extend(watched.map(|case| (case, span.clone())));
        }
        Needs { watch: self.watch, reads_deadlock, targets: self.targets }
    }

    fn formula(&mut self, formula: &PathFormula, span: &Span) -> Result<Formula> {
        const NEVER: Formula = Formula::Now(Atom::Constant(false));
        let timeline = self.timeline;
        Ok(match formula {
            PathFormula::Now(state) => Formula::Now(self.atom(state, span)?),
            PathFormula::Next(window, goal) => {
                let goal = self.atom(goal, span)?;
                let next = |window| Formula::Next(Next { goal, window, timeline, span: span.clone() });
                timeline.moments(window).map_or(NEVER, next)
            }
            PathFormula::Until { hold, window, goal } => {
                let hope = self.hope(Target { through: possibly(hold)?, ..Target::reaching(possibly(goal)?) });
                let (hold, goal) = (self.atom(hold, span)?, self.atom(goal, span)?);
                let until = |window| Formula::Until(Until::new(hold, goal, window, timeline, hope));
                timeline.moments(window).map_or(NEVER, until)
            }
            PathFormula::CompareShares { left, comparison, right } => {
                let operands = [self.operand(left, span)?, self.operand(right, span)?];
                Formula::Shares(Shares::new(operands, *comparison, timeline)?)
            }
            PathFormula::LongRunShare { .. } => return Err(long_run("Q without a bound", "Q{>=q}<=k φ")),
            PathFormula::FrequencyUntil { hold, frequency, limit, goal } => {
                let hope = self.hope(Target::reaching(possibly(goal)?));
                let last = limit.map_or(f64::INFINITY, |limit| timeline.last_within(limit.value, false));
                let (hold, goal) = (self.atom(hold, span)?, self.atom(goal, span)?);
                Formula::FrequencyUntil(FrequencyUntil::new(hold, goal, *frequency, last, timeline, hope))
            }
            PathFormula::Not(inner) => Formula::Not(Box::new(self.formula(inner, span)?)),
            PathFormula::And(parts) | PathFormula::Or(parts) => {
                let parts = parts.iter().map(|part| self.formula(part, span)).collect::<Result<_>>()?;
                Formula::junction(matches!(formula, PathFormula::Or(_)), parts)
            }
        })
    }

    fn operand(&mut self, share: &Share, span: &Span) -> Result<Operand> {
        Ok(match share {
            Share::Number(number) => Operand::Number(*number),
            Share::Of { formula, limit } => Operand::Share { of: self.atom(formula, span)?, limit: limit.value },
        })
    }

    fn accumulator(&mut self, measure: Measure, over: &Accumulation, span: &Span) -> Result<Accumulator> {
        let timeline = self.timeline;
        Ok(match (over, measure) {
            (Accumulation::Until(goal), _) => {
                let hope = self.hope(Target::reaching(possibly(goal)?));
                Accumulator::Until { meter: self.meter(measure), timeline, goal: self.atom(goal, span)?, hope }
            }
            (Accumulation::Cumulative(time), _) => {
                let (end, last) = (timeline.place(time.value), timeline.last_within(time.value, false));
                Accumulator::Cumulative { meter: self.meter(measure), timeline, end, last }
            }
            (Accumulation::Total, Measure::Reward(id)) => {
                let hope = self.hope(Target { earning: Some(id), ..Target::reaching(Expr::bool(false)) });
                Accumulator::Total { meter: self.meter(measure), timeline, hope }
            }
            (Accumulation::Instant(time), Measure::Reward(id)) => {
                Accumulator::Instant { id, last: timeline.last_within(time.value, false) }
            }
            // Time is a reward of 1 in every state.
            (Accumulation::Total, Measure::Time) => Accumulator::Known(f64::INFINITY),
            (Accumulation::Instant(_), Measure::Time) => Accumulator::Known(1.0),
            (Accumulation::LongRun, _) => return Err(long_run("the long-run reward R [ S ]", "R=? [ C<=t ]")),
        })
    }

    fn meter(&mut self, measure: Measure) -> Meter {
        match measure {
            Measure::Time => Meter::Time,
            Measure::Reward(id) => Meter::Reward { id, watched: place_in(&mut self.watch.rewards, id) },
        }
    }

    fn hope(&mut self, target: Target) -> Hope {
        Hope { target: TargetId(place_in(&mut self.targets, target)), lost: false }
    }

    fn atom(&mut self, formula: &StateFormula, span: &Span) -> Result<Atom> {
        let mut cases = cases(formula)?;
        if let Some(value) = cases[0].as_bool().filter(|_| cases[0] == cases[1]) {
            return Ok(Atom::Constant(value));
        }
        let negated = matches!(cases[0].node(), Node::Op(Op::Not, _));
        if negated {
            cases = cases.map(|case| case.not());
        }
        let index = *self.places.entry(cases.clone()).or_insert_with(|| {
            self.atoms.push((cases, span.clone()));
            self.atoms.len() as u32 - 1
        });
        Ok(Atom::Watched { index, negated })
    }
}

fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|other| *other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

fn cases(formula: &StateFormula) -> Result<Cases> {
    for (operator, span) in &formula.operators {
        let what = match operator {
            Operator::Deadlock => continue,
            Operator::Query(_) => "a nested P, R, T or S operator",
            Operator::Filter(_) => "a filter",
        };
        let error = Error::unsupported(format!("{what} is not supported yet inside a path formula"));
        return Err(error.at(span).help("write the condition in terms of the model's variables and labels"));
    }
    Ok([false, true].map(|deadlock| {
        formula.expr.substitute(&mut |e| matches!(e.node(), Node::Operator(_)).then(|| Expr::bool(deadlock)))
    }))
}

/// A plain condition that holds wherever the formula does.
fn possibly(formula: &StateFormula) -> Result<Expr> {
    let [live, dead] = cases(formula)?;
    Ok(if live == dead { live } else { Expr::any([live, dead]) })
}

fn long_run(what: &str, instead: &str) -> Error {
    Error::unsupported(format!("{what} is not supported yet"))
        .help(format!("ask about a long finite run, as in {instead}"))
}
