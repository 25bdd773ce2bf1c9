//! State formulas on one space. A condition is a number too: 0, 1, or both if it is not settled.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};

use super::interval::{self, Interval, UNSETTLED};
use super::{filter, probability, reward, threshold};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::resources::Resources;
use crate::base::source::Span;
use crate::exact::Context;
use crate::exact::bounded::is_tight;
use crate::exact::space::Space;
use crate::logic::{Operator, Optimum, Quantity, Query, StateFormula};
use crate::mdp::{StateSet, Values};
use crate::model::{Expr, Model, Node, Type};
use crate::semantics::Grid;
use crate::semantics::race::Timed;

pub struct Checker<'a> {
    pub model: &'a Model,
    pub space: &'a Space,
    pub resources: &'a Resources<'a>,
    pub notes: RefCell<Vec<String>>,
    /// Of the operator that finished last, which is an outermost one.
    pub method: Cell<&'static str>,
    /// Bounds on the quantity of the threshold that finished last.
    pub compared: Cell<Option<Interval>>,
    /// The chance of each initial state, if it is drawn. An operator takes them, so that none within it is a mean.
    pub chances: Cell<Option<&'a [f64]>>,
}

/// The precisions to try, for as long as an answer is not good enough.
pub fn refinements(precision: f64) -> impl Iterator<Item = f64> {
    const FINEST: f64 = 1e-12;
    std::iter::successors(Some(precision), |&last| (last > 2.0 * FINEST).then(|| (last * 1e-3).max(FINEST)))
}

impl<'a> Checker<'a> {
    pub fn new(model: &'a Model, space: &'a Space, resources: &'a Resources<'a>) -> Self {
        let (notes, method, compared) = (RefCell::default(), Cell::new("evaluation"), Cell::default());
        Self { model, space, resources, notes, method, compared, chances: Cell::default() }
    }

    pub fn states(&self, relevant: Option<&[u32]>) -> Vec<u32> {
        relevant.map_or_else(|| (0..self.space.mdp.state_count() as u32).collect(), <[u32]>::to_vec)
    }

    pub fn show(&self, state: usize) -> String {
        let mut slots = Vec::new();
        self.space.state(state, &mut slots);
        self.model.show_state(&slots)
    }

    pub fn note(&self, note: String) {
        if !self.notes.borrow().contains(&note) {
            self.notes.borrow_mut().push(note);
        }
    }

    /// Where a condition holds. It is an error if that cannot be settled in some state.
    pub fn satisfying(&self, formula: &StateFormula, span: &Span, precision: f64) -> Result<StateSet> {
        if let Some(condition) = formula.as_plain() {
            if condition.has_clock() {
                let mut slots = Vec::new();
                let holds = |state| {
                    self.space.state(state, &mut slots);
                    self.holds_now(condition, &slots, span)
                };
                return (0..self.space.mdp.state_count()).map(holds).collect();
            }
            return self.space.satisfying(condition, span);
        }
        let values = self.values(formula, None, precision)?;
        if let Some(state) = (0..values.lower.len()).find(|&s| values.at(self.space.principal(s)) == UNSETTLED) {
            self.resources.keep_going()?;
            let what = format!("a nested comparison is too close to settle in the state {}", self.show(state));
            let span = formula.operators.first().map_or(span, |(_, span)| span);
            return Err(Error::new(ErrorKind::Limit, what).at(span).help("move its threshold off the value"));
        }
        Ok((0..values.lower.len()).map(|state| values.lower[self.space.principal(state)] == 1.0).collect())
    }

    fn holds_now(&self, condition: &Expr, state: &[i64], span: &Span) -> Result<bool> {
        Ok(Timed::new(self.model, state, Grid::Digital).window(condition, span)?.holds_until(0).is_some())
    }

    /// With each clock constraint replaced by its truth in the state.
    fn with_clocks_read<'e>(&self, expr: &'e Expr, state: &[i64]) -> Result<Cow<'e, Expr>> {
        if !expr.has_clock() {
            return Ok(Cow::Borrowed(expr));
        }
        let mut fault = None;
        let read = expr.substitute(&mut |e| {
            let Node::Clock(constraint) = e.node() else { return None };
            self.holds_now(e, state, &constraint.span).map_err(|error| fault = Some(error)).ok().map(Expr::bool)
        });
        fault.filter(|_| read.has_clock()).map_or(Ok(Cow::Owned(read)), Err)
    }

    /// Only the relevant states have meaningful values.
    pub fn values(&self, formula: &StateFormula, relevant: Option<&[u32]>, precision: f64) -> Result<Values> {
        if let Some((operator, span)) = formula.as_operator() {
            return self.operator(operator, span, relevant, precision);
        }
        let is_condition = formula.expr.ty() == Type::Bool;
        let mut values = Values::exactly(vec![0.0; self.space.mdp.state_count()]);
        let (mut open, mut slots) = (self.states(relevant), Vec::new());
        let can_refine = formula.operators.iter().any(|(operator, _)| is_refinable(operator));
        // Arithmetic loses precision, and a comparison may need any amount of it.
        for inner in refinements(precision / 4.0) {
            let wanted = (open.len() < values.lower.len()).then_some(&open[..]);
            let operand = |(operator, span): &(Operator, Span)| self.operator(operator, span, wanted, inner);
            let operands = formula.operators.iter().map(operand).collect::<Result<Vec<_>>>()?;
            for state in open.iter().map(|&state| state as usize) {
                self.space.state(state, &mut slots);
                let expr = self.with_clocks_read(&formula.expr, &slots)?;
                let value = interval::evaluate(&expr, &slots, &|index| operands[index as usize].at(state));
                let located = |what| Error::model(format!("{what}, in the formula at state {}", self.show(state)));
                values.set(state, value.map_err(located)?);
            }
            open.retain(|&state| !is_tight(values.at(state as usize), precision));
            if open.is_empty() || self.resources.must_stop() || !can_refine {
                break;
            }
        }
        if is_condition && !open.is_empty() {
            self.note("the sides of a comparison are too close to settle it".into());
        }
        Ok(values)
    }

    fn operator(&self, operator: &Operator, span: &Span, relevant: Option<&[u32]>, precision: f64) -> Result<Values> {
        let chances = self.chances.take();
        let values = match operator {
            Operator::Deadlock => Ok(Values::indicator(&self.space.deadlocks())),
            Operator::Filter(filter) => filter::values(self, filter, span, relevant, precision),
            Operator::Query(query) => self.query(query, span, relevant, chances, precision),
        };
        self.chances.set(chances);
        values.map_err(|error| if error.kind() == ErrorKind::Interrupted { error } else { error.at(span) })
    }

    fn query(
        &self,
        query: &Query,
        span: &Span,
        relevant: Option<&[u32]>,
        chances: Option<&[f64]>,
        precision: f64,
    ) -> Result<Values> {
        // A threshold may solve its quantity several times, and nesting would multiply that.
        let known: RefCell<Vec<(&StateFormula, StateSet)>> = RefCell::default();
        let operands = query.quantity.conditions();
        let decide = |formula: &StateFormula| {
            if let Some((_, set)) = known.borrow().iter().find(|(other, _)| std::ptr::eq(*other, formula)) {
                return Ok(set.clone());
            }
            let set = self.satisfying(formula, span, precision)?;
            let lasting = operands.iter().find(|&&operand| std::ptr::eq(operand, formula));
            known.borrow_mut().extend(lasting.map(|&operand| (operand, set.clone())));
            Ok(set)
        };
        let Self { model, space, resources, .. } = *self;
        let optimum = query.sought().unwrap_or(Optimum::Max);
        let note = &|note| self.note(note);
        let context = Context { model, space, optimum, precision, relevant, chances, resources, decide: &decide, note };
        match query.threshold {
            Some(threshold) => threshold::decide(self, &context, &query.quantity, threshold),
            None => self.quantity(&context, &query.quantity, false),
        }
    }

    /// With `negated`, a probability or a long-run share is that of the opposite event.
    pub fn quantity(&self, context: &Context, quantity: &Quantity, negated: bool) -> Result<Values> {
        let (mut values, method) = match quantity {
            Quantity::Probability(path) => probability::of(context, path, negated)?,
            Quantity::Expectation(measure, accumulation) => reward::expectation(context, *measure, accumulation)?,
            Quantity::Observations(statistic, ..) => return Err(statistic.refused_by("the exact engine")),
            Quantity::Steady(formula) => reward::steady(context, &context.lasting(formula)?, negated)?,
        };
        self.method.set(method);
        if let Some(chances) = context.chances {
            let mean = mean(self.space.initial.iter().map(|&state| values.at(state as usize)).zip(chances));
            if mean.0.is_nan() || mean.1.is_nan() {
                return Err(Error::model("the mean over the initial values adds infinities of both signs"));
            }
            self.space.initial.iter().for_each(|&state| values.set(state as usize, mean));
        }
        Ok(values)
    }
}

/// Bounds on a weighted mean. It lies between the least and the greatest value, and is 0 only if its terms are.
fn mean<'c>(terms: impl Iterator<Item = (Interval, &'c f64)> + Clone) -> Interval {
    let slack = 8.0 * f64::EPSILON * (terms.clone().count() + 4) as f64;
    let side = |end: fn(Interval) -> f64, sign: f64| {
        let parts = terms.clone().map(|(value, chance)| end(value) * chance);
        let (sum, size) = parts.fold((0.0, 0.0), |(sum, size), part: f64| (sum + part, size + part.abs()));
        if size.is_finite() { sum + sign * (slack * size + f64::MIN_POSITIVE) } else { sum }
    };
    let (least, greatest) = interval::extremes(terms.clone().map(|(value, _)| value));
    let (lower, upper) = (side(|value| value.0, -1.0), side(|value| value.1, 1.0));
    (if lower < least.0 { least.0 } else { lower }, if upper > greatest.1 { greatest.1 } else { upper })
}

/// A threshold has already been refined as far as it goes.
fn is_refinable(operator: &Operator) -> bool {
    match operator {
        Operator::Query(query) => query.threshold.is_none(),
        Operator::Filter(filter) => filter.formula.expr.ty() != Type::Bool,
        Operator::Deadlock => false,
    }
}
