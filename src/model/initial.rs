//! The states that satisfy a condition, found by propagation and backtracking.

use super::{
    Assignment, ClockConstraint, Comparison, Domain, Expr, Initial, Model, Node, Op, Ranges, Type, Value, VarId,
    Variable,
};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::source::Span;

/// Expression nodes that may be visited from one state to the next. The problem is NP-hard.
const EFFORT: u64 = 30_000_000;
/// [`Ranges`] is linear in the variables that it narrows.
const MOST_NARROWED: usize = 64;

/// The fault that stands for `"init"` where no condition on variables and clocks tells the initial states from others.
const HIDDEN_START: &str =
    "where timers run or initial values are drawn, the label \"init\" can only be the states of a filter";

type Range = (i64, i64);

/// Iterates over the states within the variables' ranges, with clocks at zero, that satisfy a condition.
pub struct Solutions<'a> {
    model: &'a Model,
    span: &'a Span,
    ranges: Vec<Range>,
    /// Earlier ranges, to be restored on backtracking.
    trail: Vec<(VarId, Range)>,
    open: Vec<Branch>,
}

struct Branch {
    trail: usize,
    choice: Option<(VarId, Range)>,
    /// What was left of the condition before the choice.
    rest: Expr,
}

impl<'a> Solutions<'a> {
    pub fn new(model: &'a Model, condition: &Expr, span: &'a Span) -> Self {
        let range = |v: &Variable| if v.domain == Domain::Clock || v.is_hidden() { (0, 0) } else { v.domain.range() };
        let ranges = model.variables.iter().map(range).collect();
        let open = vec![Branch { trail: 0, choice: None, rest: condition.with_clocks_at_zero() }];
        Self { model, span, ranges, trail: Vec::new(), open }
    }

    fn search(&mut self) -> Result<Option<Vec<i64>>> {
        let mut effort = 0;
        while let Some(Branch { trail, choice, mut rest }) = self.open.pop() {
            for (variable, range) in self.trail.drain(trail..).rev() {
                self.ranges[variable.index()] = range;
            }
            choice.into_iter().for_each(|(variable, range)| self.narrow(variable, range));
            loop {
                effort += u64::from(rest.size()) + 16;
                if effort > EFFORT {
                    let message = "the search for a state that satisfies this condition was given up";
                    let help = "give the variables' values with option `init`, as in option `init='x=0 & y=1'`";
                    return Err(Error::new(ErrorKind::Limit, message).at(self.span).help(help));
                }
                let narrowed = self.trail.len();
                rest = self.propagate(&rest);
                if self.trail.len() == narrowed {
                    break;
                }
            }
            let read = rest.variables();
            if !self.may_hold(&rest, &read)? {
                continue;
            }
            let is_free = |variable: &VarId| self.ranges[variable.index()].0 < self.ranges[variable.index()].1;
            let is_real = |variable: &VarId| self.model[*variable].domain == Domain::Real;
            let mut free = read.into_iter().chain(self.model.var_ids()).filter(is_free);
            let Some(variable) = free.find(|variable| !is_real(variable)) else {
                if let Some(name) = self.model.var_ids().find(is_free).map(|real| &self.model[real].name) {
                    let message = format!("this condition does not fix the real variable {name} by an equation");
                    let help = format!("give it an initial value, or use option `init='{name}=0'`");
                    return Err(Error::unsupported(message).at(self.span).help(help));
                }
                return Ok(Some(self.ranges.iter().map(|range| range.0).collect()));
            };
            let (low, high) = self.ranges[variable.index()];
            let middle = low.saturating_add_unsigned(low.abs_diff(high) / 2);
            for half in [(middle + 1, high), (low, middle)] {
                self.open.push(Branch { trail: self.trail.len(), choice: Some((variable, half)), rest: rest.clone() });
            }
        }
        Ok(None)
    }

    /// Fills in the variables that are fixed, and moves comparisons with a number into the ranges.
    fn propagate(&mut self, condition: &Expr) -> Expr {
        let condition = condition.with_values(|variable| {
            let (low, high) = self.ranges[variable.index()];
            (low == high).then_some(low)
        });
        let rest = condition.conjuncts().iter().map(|conjunct| {
            if let Some((variable, x)) = real_equation(conjunct) {
                let ((low, high), slot) = (self.ranges[variable.index()], Value::Real(x).to_slot());
                let is_possible = x.is_finite() && (low..=high).contains(&slot);
                self.narrow(variable, (slot, slot));
                return Expr::bool(is_possible);
            }
            let Some((variable, comparison, n)) = conjunct.as_simple_test() else { return conjunct.clone() };
            let (low, high) = self.ranges[variable.index()];
            let mut ranges = Ranges::new(self.model);
            ranges.set(variable, (low, high));
            if !ranges.assume(conjunct) {
                return Expr::bool(false);
            }
            self.narrow(variable, ranges.variable(variable));
            let leaves_hole = comparison == Comparison::Unequal && low < n && n < high;
            if leaves_hole { conjunct.clone() } else { Expr::bool(true) }
        });
        Expr::all(rest)
    }

    fn may_hold(&self, condition: &Expr, read: &[VarId]) -> Result<bool> {
        if read.is_empty() {
            return condition.eval_bool(&[]).map_err(|fault| Error::model(fault.to_string()).at(self.span));
        }
        let mut ranges = Ranges::new(self.model);
        read.iter().take(MOST_NARROWED).for_each(|&variable| ranges.set(variable, self.ranges[variable.index()]));
        Ok(ranges.enclose(condition).high > 0.0)
    }

    fn narrow(&mut self, variable: VarId, range: Range) {
        let old = std::mem::replace(&mut self.ranges[variable.index()], range);
        if old != range {
            self.trail.push((variable, old));
        }
    }
}

/// Reads `v = x` and `x = v`, for a real variable and a constant.
fn real_equation(condition: &Expr) -> Option<(VarId, f64)> {
    let Node::Op(Op::Compare(Comparison::Equal), sides) = condition.node() else { return None };
    match (sides[0].node(), sides[1].node()) {
        (Node::Var(variable), Node::Real(x)) | (Node::Real(x), Node::Var(variable)) => Some((*variable, x.value)),
        _ => None,
    }
}

impl Iterator for Solutions<'_> {
    type Item = Result<Vec<i64>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.search().inspect_err(|_| self.open.clear()).transpose()
    }
}

impl Model {
    /// The built-in label `"init"`. In a `pta` it ceases to hold as soon as time passes.
    pub fn initial_condition(&self) -> Expr {
        if !self.start.is_empty() || self.has_timers() {
            return Expr::fail(Type::Bool, HIDDEN_START.into());
        }
        let is_now = |clock| self.present.as_ref().is_some_and(|present| present.now == clock);
        let at_zero = self.clock_ids().filter(|&clock| !self[clock].is_hidden() || is_now(clock)).map(|clock| {
            let (comparison, span) = (Comparison::AtMost, self[clock].span.clone());
            Expr::clock(ClockConstraint { clock, minus: None, comparison, bound: Expr::int(0), span })
        });
        Expr::all(std::iter::once(self.initial_variables()).chain(at_zero))
    }

    /// The first update that draws the initial value of a variable which the expression may read.
    fn drawn_in(&self, expr: &Expr) -> Option<&Assignment> {
        let read = if self.start.is_empty() { Vec::new() } else { expr.variables() };
        let updates = self.start.iter().take_while(|_| !read.is_empty()).flat_map(|update| &update.assignments);
        updates.into_iter().find(|assignment| read.binary_search(&assignment.variable).is_ok())
    }

    /// Refuses an expression that is to be evaluated in the initial state, if it reads a drawn value.
    pub fn require_undrawn(&self, expr: &Expr, span: &Span) -> Result<()> {
        let Some(drawn) = self.drawn_in(expr) else { return Ok(()) };
        let name = self[drawn.variable].name.trim_start_matches('@');
        Err(Error::unsupported(format!(
            "this reads `{name}` at the start, but each path draws its value, at {}",
            drawn.span
        ))
        .at(span)
        .help("read it within a path formula, as in P=? [ x=0 ]"))
    }

    fn initial_variables(&self) -> Expr {
        let state = match &self.initial {
            Initial::State(state) => state,
            Initial::Satisfying { condition, .. } => return condition.clone(),
        };
        let flows: hashbrown::HashMap<_, _> = self.flows.iter().map(|flow| (flow.named, flow.variable)).collect();
        Expr::all(self.var_ids().zip(state).map(|(variable, &slot)| {
            let (read, value) = (
                self.read(*flows.get(&variable).unwrap_or(&variable)),
                Value::from_slot(self[variable].domain.ty(), slot),
            );
            match value {
                _ if self[variable].domain == Domain::Clock || self[variable].is_hidden() => Expr::bool(true),
                Value::Bool(true) => read,
                Value::Bool(false) => read.not(),
                _ => Expr::compare(read, Comparison::Equal, Expr::constant(value)),
            }
        }))
    }
}

impl Expr {
    /// Whether it is the label `"init"` of a model with timers or drawn initial values.
    pub fn is_hidden_start(&self) -> bool {
        matches!(self.node(), Node::Fail(message) if **message == HIDDEN_START)
    }

    /// Puts in the slots that are known of variables other than clocks.
    pub fn with_values(&self, value: impl Fn(VarId) -> Option<i64> + Copy) -> Expr {
        self.substitute(&mut |e| match *e.node() {
            Node::Var(v) => value(v).map(|slot| Expr::constant(Value::from_slot(e.ty(), slot))),
            Node::Element(ref array, _) if array.holds_variables() => Some(e.expanded().with_values(value)),
            _ => None,
        })
    }

    pub fn with_clocks_at_zero(&self) -> Expr {
        self.substitute(&mut |e| match e.node() {
            Node::Clock(c) => Some(Expr::compare(Expr::int(0), c.comparison, c.bound.clone())),
            _ => None,
        })
    }
}
