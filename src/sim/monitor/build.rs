//! Turns quantities into monitors, and gathers what they need watched.

use hashbrown::HashMap;

use super::frequency_until::FrequencyUntil;
use super::reward::{Accumulator, Meter};
use super::reward_until::{RewardBound, RewardUntil};
use super::shares::{Operand, Shares};
use super::until::{Next, Until};
use super::{Atom, Kind, Monitor, PendingTarget, Timeline};
use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::kernel::Watch;
use crate::logic::{Accumulation, Measure, Operator, PathFormula, Quantity, Share, StateFormula, no_whole_moment};
use crate::model::{Expr, Model, Node, Op, RewardId};
use crate::semantics::Grid;
use crate::sim::condition::{Condition, Oracles};
use crate::sim::reach::{Target, TargetId, Test};
use crate::sim::steady_state::Average;

/// A state formula where `"deadlock"` is false, and where it is true. Only in a `pta` can the two differ.
type Cases = [Expr; 2];

/// An atom that the runner must work out, since it holds a nested operator.
pub struct NestedAtom<'a> {
    pub place: usize,
    /// The index of the monitor that reads it.
    pub owner: usize,
    pub condition: Condition<'a>,
}

pub struct Builder<'a, 'o> {
    model: &'a Model,
    grid: Grid,
    oracles: &'o mut Oracles<'o, 'a>,
    /// The index of the monitor being built, and its long-run parts.
    owner: usize,
    averages: Vec<Average<'a>>,
    timeline: Timeline,
    atoms: Vec<(Cases, Span)>,
    places: HashMap<Cases, u32>,
    target_ids: HashMap<Target, TargetId>,
    reward_places: HashMap<RewardId, usize>,
    needs: Needs<'a>,
}

/// What a set of monitors needs.
#[derive(Default)]
pub struct Needs<'a> {
    pub nested: Vec<NestedAtom<'a>>,
    pub watch: Watch,
    /// If so, atom `i` is watched at `2 * i + 1` for a deadlock, and at `2 * i` for other states.
    pub reads_deadlock: bool,
    pub targets: Vec<Target>,
}

impl<'a, 'o> Builder<'a, 'o> {
    pub fn new(model: &'a Model, grid: Grid, oracles: &'o mut Oracles<'o, 'a>) -> Self {
        let (timeline, (averages, atoms, places, target_ids, reward_places, needs)) =
            (Timeline::of(model.kind, grid), Default::default());
        Self { model, grid, oracles, owner: 0, averages, timeline, atoms, places, target_ids, reward_places, needs }
    }

    /// The next monitor, and what it needs averaged over the long run.
    pub fn monitor(&mut self, quantity: &'a Quantity, span: &Span) -> Result<(Monitor, Vec<Average<'a>>)> {
        let plain = |kind| Monitor { kind, negated: false };
        let monitor = match quantity {
            Quantity::Probability(formula) => self.formula(formula, span),
            Quantity::Expectation(measure, over) => self.expectation(*measure, over, span).map(plain),
            Quantity::Observations(.., Accumulation::Until(goal)) => {
                self.atom(goal, span).map(|goal| plain(Kind::Reward(Accumulator::Ending { goal })))
            }
            // The runner adds the observations up, for as long as the monitor is open.
            Quantity::Observations(.., over) => self.expectation(Measure::Time, over, span).map(plain),
            Quantity::Steady(of) => self.condition(of, span).map(|of| plain(self.long_run(Average::Share(of, None)))),
        };
        self.owner += 1;
        Ok((monitor.map_err(|error| error.at(span))?, std::mem::take(&mut self.averages)))
    }

    fn long_run(&mut self, average: Average<'a>) -> Kind {
        self.averages.push(average);
        Kind::LongRun(self.averages.len() - 1)
    }

    /// A condition with clocks is only ever averaged over time.
    fn condition(&mut self, formula: &'a StateFormula, span: &Span) -> Result<Condition<'a>> {
        let nested = |operator| (self.oracles)(self.owner, operator);
        let mut condition = Condition::new(self.model, self.grid, formula, span, nested)?;
        condition.expr = condition.expr.between_ticks();
        if condition.expr.has_clock() && !condition.is_plain() {
            let what = "simulation does not support \"deadlock\" beside a clock in a long-run formula";
            return Err(Error::unsupported(what).help("use option `engine=exact`"));
        }
        Ok(condition)
    }

    pub fn finish(mut self) -> Needs<'a> {
        let reads_deadlock = self.atoms.iter().any(|([live, dead], _)| live != dead);
        for (cases, span) in self.atoms {
            let watched = cases.into_iter().take(1 + usize::from(reads_deadlock));
            self.needs.watch.atoms.extend(watched.map(|case| (case, span.clone())));
        }
        Needs { reads_deadlock, ..self.needs }
    }

    fn formula(&mut self, formula: &'a PathFormula, span: &Span) -> Result<Monitor> {
        const NEVER: Kind = Kind::Now(Atom::Constant(false));
        let (timeline, (formula, negated)) = (self.timeline, formula.without_negations());
        let kind = match formula {
            PathFormula::Now(state) => Kind::Now(self.atom(state, span)?),
            PathFormula::Next(window, goal) => {
                let goal = self.atom(goal, span)?;
                let next = |window| Kind::Next(Next { goal, window, timeline, span: span.clone() });
                timeline.moments(window).map_or(NEVER, next)
            }
            PathFormula::Until { window, goal, .. } | PathFormula::RewardBounded { window, goal, .. }
                if goal.expr.has_clock()
                    && self.grid == Grid::Digital
                    && timeline.moments(window).is_some_and(|moments| moments.after == moments.last) =>
            {
                return Err(no_whole_moment());
            }
            PathFormula::Until { hold, window, goal } => {
                let ((hold, through), (goal, reached)) = (self.sought(hold, span)?, self.sought(goal, span)?);
                let target = self.target(Target { through, ..Target::reaching(reached) });
                let until = |window| Kind::Until(Until::new(hold, goal, window, timeline, target));
                timeline.moments(window).map_or(NEVER, until)
            }
            PathFormula::RewardBounded { hold, window, goal, bounds: written } => {
                let mut bounds = Vec::new();
                for &(id, window) in written {
                    self.model.require_boundable(id)?;
                    bounds.push(RewardBound { id, watched: self.watched(id), window });
                }
                let ((hold, through), (goal, reached)) = (self.sought(hold, span)?, self.sought(goal, span)?);
                let target = self.target(Target { through, ..Target::reaching(reached) });
                Kind::RewardUntil(Box::new(RewardUntil { hold, goal, window: *window, bounds, timeline, target }))
            }
            PathFormula::CompareShares { left, comparison, right } => {
                let operands = [self.operand(left, span)?, self.operand(right, span)?];
                Kind::Shares(Shares::new(operands, *comparison, timeline)?)
            }
            PathFormula::LongRunShare { frequency, of } => {
                let of = self.condition(of, span)?;
                self.long_run(Average::Share(of, Some(*frequency)))
            }
            PathFormula::FrequencyUntil { hold, frequency, limit, goal } => {
                let last = limit.map_or(f64::INFINITY, |limit| timeline.last_within(limit.value, false));
                let (hold, (goal, reached)) = (self.lasting(hold, span)?, self.sought(goal, span)?);
                let target = self.target(Target::reaching(reached));
                Kind::FrequencyUntil(FrequencyUntil::new(hold, goal, *frequency, last, timeline, target))
            }
            PathFormula::And(parts) | PathFormula::Or(parts) => {
                let parts = parts.iter().map(|part| Ok((self.formula(part, span)?, true))).collect::<Result<_>>()?;
                Kind::Junction(matches!(formula, PathFormula::Or(_)).into(), parts)
            }
            PathFormula::Not(_) => unreachable!("negations were stripped"),
        };
        Ok(Monitor { kind, negated })
    }

    fn operand(&mut self, share: &'a Share, span: &Span) -> Result<Operand> {
        Ok(match share {
            Share::Number(number) => Operand::Number(*number),
            Share::Of { formula, limit } => Operand::Share { of: self.lasting(formula, span)?, limit: limit.value },
        })
    }

    fn expectation(&mut self, measure: Measure, over: &'a Accumulation, span: &Span) -> Result<Kind> {
        let timeline = self.timeline;
        Ok(Kind::Reward(match (over, measure) {
            (Accumulation::Until(goal), _) => {
                let (goal, reached) = self.sought(goal, span)?;
                let target = self.target(Target::reaching(reached));
                Accumulator::Until { meter: self.meter(measure), goal, target }
            }
            (Accumulation::Cumulative(time), _) => {
                let (end, last) = (timeline.place(time.value), timeline.last_within(time.value, false));
                Accumulator::Cumulative { meter: self.meter(measure), end, last }
            }
            (Accumulation::Total, Measure::Reward(id)) => {
                let target =
                    self.target(Target { earning: Some(id), ..Target::reaching(Test::Plain(Expr::bool(false))) });
                Accumulator::Total { meter: self.meter(measure), target }
            }
            (Accumulation::Instant(time), Measure::Reward(id)) => {
                Accumulator::Instant { id, last: timeline.last_within(time.value, false) }
            }
            // Time is a reward of 1 in every state.
            (Accumulation::Total, Measure::Time) => Accumulator::Known(f64::INFINITY),
            (Accumulation::Instant(_) | Accumulation::LongRun, Measure::Time) => Accumulator::Known(1.0),
            (Accumulation::LongRun, Measure::Reward(id)) => return Ok(self.long_run(Average::Reward(id))),
        }))
    }

    fn meter(&mut self, measure: Measure) -> Meter {
        let id = if let Measure::Reward(id) = measure { Some(id) } else { None };
        let reward = id.map(|id| (id, self.watched(id)));
        Meter { reward, per_unit: self.timeline.per_unit() }
    }

    /// The place of a reward structure among the watched ones.
    fn watched(&mut self, id: RewardId) -> usize {
        *self.reward_places.entry(id).or_insert_with(|| {
            self.needs.watch.rewards.push(id);
            self.needs.watch.rewards.len() - 1
        })
    }

    fn target(&mut self, mut target: Target) -> PendingTarget {
        if let Test::Plain(through) = &mut target.through {
            *through = through.whatever_the_clocks();
        }
        let target = *self.target_ids.entry(target).or_insert_with_key(|target| {
            self.needs.targets.push(target.clone());
            TargetId(self.needs.targets.len() - 1)
        });
        PendingTarget { target, is_unreachable: false }
    }

    /// An atom, and a test for the prover that passes wherever it holds.
    fn sought(&mut self, formula: &'a StateFormula, span: &Span) -> Result<(Atom, Test)> {
        let atom = self.atom(formula, span)?;
        let test = match cases(formula) {
            Some([live, dead]) => Test::Plain(if live == dead { live } else { Expr::any([live, dead]) }),
            None => Test::Nested(self.needs.nested.len() - 1),
        };
        Ok((atom, test))
    }

    fn atom(&mut self, formula: &'a StateFormula, span: &Span) -> Result<Atom> {
        self.place(formula, cases(formula), span)
    }

    /// An atom for which the time is counted.
    fn lasting(&mut self, formula: &'a StateFormula, span: &Span) -> Result<Atom> {
        self.place(formula, cases(formula).map(|cases| cases.map(|case| case.between_ticks())), span)
    }

    fn place(&mut self, formula: &'a StateFormula, cases: Option<Cases>, span: &Span) -> Result<Atom> {
        let Some(mut cases) = cases else {
            let (place, condition) = (self.atoms.len(), self.condition(formula, span)?);
            self.needs.nested.push(NestedAtom { place, owner: self.owner, condition });
            // The stepper only keeps its place.
            self.atoms.push(([false; 2].map(Expr::bool), span.clone()));
            return Ok(Atom::Watched { index: place as u32, negated: false });
        };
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

/// `None` if the formula has a nested operator.
fn cases(formula: &StateFormula) -> Option<Cases> {
    let case = |deadlock| {
        formula.expr.substitute(&mut |e| matches!(e.node(), Node::Operator(_)).then(|| Expr::bool(deadlock)))
    };
    let is_plain = formula.operators.iter().all(|(operator, _)| matches!(operator, Operator::Deadlock));
    is_plain.then(|| [false, true].map(case))
}
