//! Formulas as every reader makes them: derived temporal operators, checked bounds, and typed operators.

use num_rational::Rational64;

use super::{Bound, FilterKind, Operator, PathFormula, Quantity, StateFormula, Threshold, Window};
use crate::base::error::Result;
use crate::base::source::Span;
use crate::model::builder::{Site, Sort};
use crate::model::{Comparison, Expr, Node, Real, RewardId, Type};

/// The bounds of a temporal operator: on steps or time, and on rewards.
pub struct Bounds {
    pub window: Window,
    pub rewards: Vec<(RewardId, Window)>,
}

impl Bounds {
    pub fn until(self, hold: StateFormula, goal: StateFormula) -> PathFormula {
        match self.rewards.is_empty() {
            true => PathFormula::Until { hold, window: self.window, goal },
            false => PathFormula::RewardBounded { hold, window: self.window, goal, bounds: self.rewards },
        }
    }

    pub fn eventually(self, goal: StateFormula) -> PathFormula {
        self.until(StateFormula::plain(Expr::bool(true)), goal)
    }

    pub fn always(self, hold: StateFormula) -> PathFormula {
        self.eventually(hold.not()).negated()
    }

    pub fn release(self, releaser: StateFormula, hold: StateFormula) -> PathFormula {
        self.until(releaser.not(), hold.not()).negated()
    }

    /// `hold W goal` is `!((hold & !goal) U (!hold & !goal))`.
    pub fn weak_until(self, hold: StateFormula, goal: StateFormula) -> PathFormula {
        let shift = hold.operators.len() as u32;
        let waits = goal.expr.not().substitute(&mut |part| match *part.node() {
            Node::Operator(index) if shift > 0 => Some(Expr::operator(index + shift, part.ty())),
            _ => None,
        });
        let operators = [hold.operators, goal.operators].concat();
        let waiting = |state| StateFormula { expr: Expr::all([state, waits.clone()]), operators: operators.clone() };
        self.until(waiting(hold.expr.clone()), waiting(hold.expr.not())).negated()
    }
}

/// A bound on steps, on time or on a reward.
pub fn bound(site: impl Site, mut bound: Real, counts_steps: bool) -> Result<Real> {
    // 0.1 * 30 is three steps, though its double is a little more.
    if let Some(whole) = bound.exact.filter(Rational64::is_integer) {
        bound.value = whole.to_integer() as f64;
    }
    let (fault, help) = match bound.value {
        value if value < 0.0 => ("negative", "steps, time and rewards count from 0"),
        value if counts_steps && value.fract() != 0.0 => ("not a whole number", "this bound counts steps"),
        _ => return Ok(bound),
    };
    Err(site.error(format!("the bound {} is {fault}", bound.value)).help(help))
}

/// Starts at 0 unless `from` is given.
pub fn window(site: impl Site, from: Option<Bound>, to: Option<Bound>) -> Result<Window> {
    let from = from.unwrap_or(Window::unbounded().from);
    if let Some(to) = to.filter(|to| to.value.value < from.value.value) {
        let message = format!("the interval ends at {} before it starts at {}", to.value.value, from.value.value);
        return Err(site.error(message).help("the lower end comes first"));
    }
    Ok(Window { from, to })
}

/// `None` unless a comparison of the quantity with this value is a one-sided test.
pub fn threshold(quantity: &Quantity, comparison: Comparison, value: Real) -> Option<Threshold> {
    let is_probability = quantity.is_share();
    let comparison = match comparison {
        _ if !value.value.is_finite() || (is_probability && !(0.0..=1.0).contains(&value.value)) => return None,
        Comparison::Equal if is_probability && value.value == 1.0 => Comparison::AtLeast,
        Comparison::Equal if is_probability && value.value == 0.0 => Comparison::AtMost,
        Comparison::Unequal if is_probability && value.value == 1.0 => Comparison::Less,
        Comparison::Unequal if is_probability && value.value == 0.0 => Comparison::Greater,
        Comparison::Equal | Comparison::Unequal => return None,
        other => other,
    };
    Some(Threshold { comparison, value })
}

/// The values that a filter takes.
pub fn filtered_sort(kind: FilterKind) -> Sort {
    use FilterKind::*;
    match kind {
        Count | ForAll | Exists => Sort::Bool,
        First | State | Print | PrintAll | Values => Sort::Any,
        Min | Max | Sum | Average | Range | ArgMin | ArgMax => Sort::Number,
    }
}

/// Adds an operator to those of a state formula, and returns the expression that stands for it.
pub fn add_operator(operators: &mut Vec<(Operator, Span)>, operator: Operator, span: Span) -> Expr {
    let ty = match &operator {
        Operator::Query(query) if query.threshold.is_none() => Type::Real,
        Operator::Query(_) | Operator::Deadlock => Type::Bool,
        Operator::Filter(filter) => match filter.kind {
            FilterKind::Count => Type::Int,
            FilterKind::Average => Type::Real,
            FilterKind::ArgMin | FilterKind::ArgMax => Type::Bool,
            _ => filter.formula.expr.ty(),
        },
    };
    operators.push((operator, span));
    Expr::operator(operators.len() as u32 - 1, ty)
}
