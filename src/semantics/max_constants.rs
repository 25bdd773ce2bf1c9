//! The value beyond which a clock makes no difference, for each location of the module that owns it.

use super::Grid;
use super::race::MAX_TICKS;
use crate::model::{Command, Comparison, Domain, Expr, Model, Node, Op, Ranges, Type, VarId};

/// The locations of one clock, times the commands that are looked at in each.
const MOST_WORK: usize = 1 << 17;

/// Above every bound that can be evaluated.
const UNLIMITED: i64 = MAX_TICKS + 1;

pub struct MaxConstants(Vec<MaxConstant>);

struct MaxConstant {
    clock: VarId,
    locations: Locations,
    /// By location, in model time. It is 0 where the clock is always set before it is read.
    values: Vec<i64>,
}

impl MaxConstants {
    /// `tick` divides every bound.
    pub fn new(model: &Model, tick: i64) -> Self {
        let mut readers = vec![Vec::new(); model.variables.len()];
        for condition in model.conditions() {
            condition.variables().into_iter().for_each(|variable| readers[variable.index()].push(condition));
        }
        // Which variables only their owners assign, and by name.
        let mut private: Vec<bool> = model.variables.iter().map(|variable| variable.owner.is_some()).collect();
        for command in &model.commands {
            for assignment in command.branches.iter().flat_map(|branch| &branch.assignments) {
                private[assignment.variable.index()] &= model[assignment.variable].owner == Some(command.module);
            }
        }
        let writes = model.commands.iter().flat_map(|command| &command.branches).flat_map(|branch| &branch.writes);
        let arrays: hashbrown::HashSet<_> = writes.map(|write| &*write.array).collect();
        arrays.into_iter().flat_map(|array| array.variables()).for_each(|cell| private[cell.index()] = false);
        let of_clock = |clock: VarId| MaxConstant::new(model, clock, &readers[clock.index()], &private, tick);
        Self(model.clock_ids().map(of_clock).collect())
    }

    /// The maximal constants of some of the clocks, in ticks of a grid. The tick that they were made with must be 1.
    pub fn on_grid(mut self, grid: Grid, keep: impl Fn(VarId) -> bool) -> Self {
        self.0.retain(|max_constant| keep(max_constant.clock));
        for value in self.0.iter_mut().flat_map(|max_constant| &mut max_constant.values) {
            *value = value.saturating_mul(grid.ticks_per_unit()).min(UNLIMITED);
        }
        self
    }

    /// The maximal constant of a clock in a state.
    pub fn of(&self, clock: VarId, state: &[i64]) -> i64 {
        let found = self.0.binary_search_by_key(&clock, |max_constant| max_constant.clock).map(|at| &self.0[at]);
        found.map_or(UNLIMITED, |max_constant| max_constant.values[max_constant.locations.of(state)])
    }

    /// Lowers each clock of a state counted from now to its maximal constant. The future of the state stays the same.
    pub fn cap(&self, state: &mut [i64]) {
        for MaxConstant { clock, locations, values } in &self.0 {
            state[clock.index()] = state[clock.index()].max(-values[locations.of(state)]);
        }
    }

    /// Each clock, with the most that [`Self::cap`] leaves of it.
    pub fn highest(&self) -> impl Iterator<Item = (VarId, i64)> + '_ {
        self.0.iter().map(|max_constant| (max_constant.clock, max_constant.values.iter().copied().max().unwrap_or(0)))
    }

    /// The least and the greatest value of each slot of a capped state.
    pub fn ranges(&self, model: &Model) -> Vec<(i64, i64)> {
        let mut ranges: Vec<_> = model.variables.iter().map(|variable| variable.domain.range()).collect();
        model.clock_ids().for_each(|clock| ranges[clock.index()] = (i64::MIN, 0));
        self.highest().for_each(|(clock, highest)| ranges[clock.index()].0 = -highest);
        ranges
    }

    /// Each clock, with its maximal constant as a function of the state.
    pub fn expressions(&self) -> impl Iterator<Item = (VarId, Expr)> + '_ {
        self.0.iter().map(|own| (own.clock, table(&own.locations.digits, &own.values)))
    }
}

/// Looks up `values` by the locations that these digits number.
fn table(digits: &[Digit], values: &[i64]) -> Expr {
    let Some((digit, rest)) = digits.split_last() else { return Expr::int(values[0]) };
    let mut runs: Vec<_> = (digit.low..=digit.high).zip(values.chunks(digit.stride)).collect();
    runs.dedup_by_key(|&mut (_, part)| part);
    let runs: Vec<_> = runs.into_iter().map(|(first, part)| (first, table(rest, part))).collect();
    search(digit, &runs)
}

/// Finds a digit among runs that are given by their first value, by halving so that the nesting stays shallow.
fn search(digit: &Digit, runs: &[(i64, Expr)]) -> Expr {
    if let [(_, only)] = runs {
        return only.clone();
    }
    let (lower, upper) = runs.split_at(runs.len() / 2);
    let is_lower = match digit.ty {
        Type::Bool => Expr::var(digit.variable, Type::Bool).not(),
        ty => Expr::compare(Expr::var(digit.variable, ty), Comparison::Less, Expr::int(upper[0].0)),
    };
    Expr::op(Op::Ite, vec![is_lower, search(digit, lower), search(digit, upper)])
}

impl MaxConstant {
    fn new(model: &Model, clock: VarId, readers: &[&Expr], private: &[bool], tick: i64) -> Self {
        let owner = model[clock].owner;
        let commands: Vec<&Command> = model.commands.iter().filter(|command| Some(command.module) == owner).collect();
        // Variables that are read together with the clock say most about it, so they go first.
        let conditions = readers.iter().copied().chain(commands.iter().map(|command| &command.guard));
        let candidates =
            conditions.flat_map(Expr::variables).filter(|v| private[v.index()] && model[*v].owner == owner);
        let locations = Locations::new(model, candidates, MOST_WORK / (commands.len() + readers.len()).max(1));

        let mut values = Vec::new();
        // By location: those that lead to it without setting the clock.
        let mut sources = vec![Vec::new(); locations.count];
        for location in 0..locations.count {
            let ranges = locations.ranges(model, location);
            values.push(readers.iter().map(|reader| needed(reader, clock, &ranges, tick)).max().unwrap_or(0));
            let mut targets = Vec::new();
            for command in commands.iter().filter(|command| ranges.enclose(&command.guard).high > 0.0) {
                for branch in command.branches.iter().filter(|b| b.assignments.iter().all(|a| a.variable != clock)) {
                    targets.extend(locations.within(|variable| {
                        let Some(assignment) = branch.assignments.iter().find(|a| a.variable == variable) else {
                            return ranges.variable(variable);
                        };
                        let value = ranges.enclose(&assignment.value);
                        (value.low as i64, value.high as i64)
                    }));
                }
            }
            targets.sort_unstable();
            targets.dedup();
            targets.into_iter().for_each(|target| sources[target].push(location as u32));
        }

        // With the highest first, each location is raised at most once.
        let mut pending: Vec<usize> = (0..locations.count).collect();
        pending.sort_unstable_by_key(|&location| values[location]);
        while let Some(location) = pending.pop() {
            for source in std::mem::take(&mut sources[location]).into_iter().map(|source| source as usize) {
                if values[source] < values[location] {
                    values[source] = values[location];
                    pending.push(source);
                }
            }
        }
        Self { clock, locations, values }
    }
}

/// The least value of the clock from which on the condition cannot tell it from larger ones.
fn needed(condition: &Expr, clock: VarId, ranges: &Ranges, tick: i64) -> i64 {
    match condition.node() {
        Node::Clock(constraint) if constraint.clock == clock => {
            let bound = ranges.enclose(&constraint.bound).high;
            if bound >= UNLIMITED as f64 {
                return UNLIMITED;
            }
            let whole = constraint.bound.as_int().unwrap_or(bound.ceil() as i64).max(-tick);
            // An enclosure need not end on a tick.
            let whole = whole + (-whole).rem_euclid(tick);
            let is_lower = matches!(constraint.comparison, Comparison::AtLeast | Comparison::Less);
            if is_lower { whole.max(0) } else { whole + tick }
        }
        Node::Op(_, operands) if condition.has_clock() => {
            let most = operands.iter().map(|operand| needed(operand, clock, ranges, tick)).max().unwrap_or(0);
            let is_settled = || {
                let truth = ranges.enclose(condition);
                truth.low == truth.high
            };
            if most == 0 || is_settled() { 0 } else { most }
        }
        _ => 0,
    }
}

/// The valuations of a few variables, numbered.
struct Locations {
    digits: Vec<Digit>,
    count: usize,
}

struct Digit {
    variable: VarId,
    ty: Type,
    low: i64,
    high: i64,
    stride: usize,
}

impl Locations {
    /// Takes each candidate that leaves the count within `most`.
    fn new(model: &Model, candidates: impl Iterator<Item = VarId>, most: usize) -> Self {
        // A command may lead from every location to every other.
        let most = most.min(1 << 10) as i128;
        let mut this = Self { digits: Vec::new(), count: 1 };
        for variable in candidates {
            let (low, high) = model[variable].domain.range();
            let count = (i128::from(high) - i128::from(low) + 1) * this.count as i128;
            if count <= most && this.digits.iter().all(|digit| digit.variable != variable) {
                let ty = if model[variable].domain == Domain::Bool { Type::Bool } else { Type::Int };
                this.digits.push(Digit { variable, ty, low, high, stride: this.count });
                this.count = count as usize;
            }
        }
        this
    }

    fn of(&self, state: &[i64]) -> usize {
        self.digits.iter().map(|digit| (state[digit.variable.index()] - digit.low) as usize * digit.stride).sum()
    }

    fn ranges<'a>(&self, model: &'a Model, location: usize) -> Ranges<'a> {
        let mut ranges = Ranges::new(model);
        for &Digit { variable, low, high, stride, .. } in &self.digits {
            let value = low + (location / stride) as i64 % (high - low + 1);
            ranges.set(variable, (value, value));
        }
        ranges
    }

    /// The locations at which each variable lies in the range given for it.
    fn within(&self, range: impl Fn(VarId) -> (i64, i64)) -> Vec<usize> {
        self.digits.iter().fold(vec![0], |partial, digit| {
            let (low, high) = range(digit.variable);
            let offsets = (low.max(digit.low)..=high.min(digit.high)).map(|n| (n - digit.low) as usize * digit.stride);
            offsets.flat_map(|offset| partial.iter().map(move |location| location + offset)).collect()
        })
    }
}
