//! Properties in JANI.

use hashbrown::HashSet;

use super::Writer;
use super::json::{array, lines, object, operation, string};
use crate::base::error::{Error, Result};
use crate::logic::{
    Accumulation, Bound, Filter, FilterKind, Measure, Operator, Optimum, PathFormula, Property, Quantity, Query,
    StateFormula, Window,
};
use crate::model::{Comparison, Expr, Node, Op, Real, Type};
use crate::syntax::filters;
use crate::syntax::write::if_expressible;

type Members = Vec<(&'static str, String)>;

fn lacks(what: &str) -> Error {
    Error::unsupported(format!("JANI has no {what}"))
}

fn filter_of(function: &str, values: String, states: String) -> String {
    operation("filter", [("fun", string(function)), ("values", values), ("states", states)])
}

/// Whether the value of an outermost operator is used other than by comparing it with a constant.
fn computes_with_operators(formula: &StateFormula) -> bool {
    let mut found = false;
    formula.expr.walk(&mut |e| match e.node() {
        Node::Op(Op::Compare(_), sides) if sides.iter().any(Expr::is_constant) => {}
        node => found |= node.operands().iter().any(|e| matches!(e.node(), Node::Operator(_)) && e.ty() != Type::Bool),
    });
    found
}

impl Writer<'_> {
    pub fn properties(&self, properties: &[Property], warnings: &mut Vec<String>) -> Result<String> {
        let taken: HashSet<_> = properties.iter().filter_map(|property| property.name.as_ref()).collect();
        let mut fresh = (1u64..).map(|number| format!("property_{number}")).filter(|name| !taken.contains(name));
        let written = properties.iter().map(|property| {
            let name = property.name.clone().or_else(|| fresh.next()).unwrap_or_default();
            let expression = if_expressible(property, self.property(&property.formula), warnings)?;
            if expression.is_some() && computes_with_operators(&property.formula) {
                warnings.push(format!("Storm cannot read a file with \"{name}\", which does arithmetic on operators"));
            }
            Ok(expression.map(|expression| object([("name", string(&name)), ("expression", expression)])))
        });
        lines(1, written.filter_map(Result::transpose))
    }

    /// In JANI a property is always a filter.
    fn property(&self, formula: &StateFormula) -> Result<String> {
        let values = self.formula(formula)?;
        let is_filter = matches!(formula.as_operator(), Some((Operator::Filter(_), _)));
        Ok(if is_filter { values } else { filter_of("values", values, operation("initial", [])) })
    }

    fn formula(&self, formula: &StateFormula) -> Result<String> {
        let operators = formula.operators.iter().map(|(operator, _)| match operator {
            Operator::Query(query) => self.query(query),
            Operator::Filter(filter) => self.filter(filter),
            Operator::Deadlock => Ok(operation("deadlock", [])),
        });
        self.expressions.with_operators(&formula.expr, &operators.collect::<Result<Vec<_>>>()?)
    }

    fn filter(&self, filter: &Filter) -> Result<String> {
        let lists = matches!(filter.kind, FilterKind::State | FilterKind::Print | FilterKind::PrintAll);
        let function = filters::name(filters::JANI, if lists { FilterKind::Values } else { filter.kind });
        let function = function.ok_or_else(|| lacks("filters first and range"))?;
        let states = match filter.states.as_plain() {
            Some(states) if *states == self.model.initial_condition() => operation("initial", []),
            _ => self.formula(&filter.states)?,
        };
        Ok(filter_of(function, self.formula(&filter.formula)?, states))
    }

    fn query(&self, query: &Query) -> Result<String> {
        let (letter, members) = match &query.quantity {
            Quantity::Probability(path) => ('P', vec![("exp", self.path(path)?)]),
            Quantity::Observations(statistic, ..) => return Err(statistic.refused_by("JANI")),
            Quantity::Steady(states) => ('S', vec![("exp", self.formula(states)?)]),
            Quantity::Expectation(measure, accumulation) => {
                let letter = if matches!(accumulation, Accumulation::LongRun) { 'S' } else { 'E' };
                (letter, self.expectation(*measure, accumulation)?)
            }
        };
        // A threshold without min or max is about every adversary.
        let optimum = match (query.optimum, query.threshold.map(|threshold| threshold.comparison)) {
            (Some(Optimum::Max), _) | (None, Some(Comparison::Less | Comparison::AtMost)) => "max",
            (None, None) if self.model.kind.has_choices() => {
                return Err(lacks("value under the uniform adversary, only a minimum and a maximum"));
            }
            _ => "min",
        };
        let value = operation(&format!("{letter}{optimum}"), members);
        Ok(match query.threshold {
            Some(t) => operation(t.comparison.math_symbol(), [("left", value), ("right", self.number(t.value)?)]),
            None => value,
        })
    }

    fn expectation(&self, measure: Measure, accumulation: &Accumulation) -> Result<Members> {
        let instant = if self.model.kind.is_timed() { "time-instant" } else { "step-instant" };
        let mut members = self.accumulated(measure)?;
        match accumulation {
            Accumulation::Until(goal) => members.push(("reach", self.formula(goal)?)),
            Accumulation::Cumulative(limit) => members.push((instant, self.number(*limit)?)),
            Accumulation::Instant(moment) => members[1] = (instant, self.number(*moment)?),
            Accumulation::Total | Accumulation::LongRun => {}
        }
        Ok(members)
    }

    /// The reward, and when it is earned.
    fn accumulated(&self, measure: Measure) -> Result<Members> {
        let is_timed = self.model.kind.is_timed();
        let (reward, in_states, on_transitions) = match measure {
            Measure::Time => ("1".to_owned(), is_timed, !is_timed),
            Measure::Reward(id) => {
                let in_states = !self.model[id].states.is_empty();
                (self.rewards[id.index()].clone(), in_states, !in_states || !self.model[id].transitions.is_empty())
            }
        };
        if in_states && !is_timed {
            self.expressions.need("state-exit-rewards");
        }
        let moments = [on_transitions.then_some("steps"), in_states.then_some(if is_timed { "time" } else { "exit" })];
        Ok(vec![("exp", reward), ("accumulate", array(moments.into_iter().flatten().map(|name| Ok(string(name))))?)])
    }

    fn path(&self, path: &PathFormula) -> Result<String> {
        let constant = |truth| StateFormula::plain(Expr::bool(truth));
        Ok(match path {
            PathFormula::Now(goal) => operation("U", self.until(&constant(false), &Window::unbounded(), goal)?),
            PathFormula::Next(window, goal) => {
                if self.model.kind.is_timed() || !window.is_unbounded() {
                    return Err(lacks("operator X with time or a bound"));
                }
                let one = Bound { value: 1.0.into(), strict: false };
                operation("U", self.until(&constant(true), &Window { from: one, to: Some(one) }, goal)?)
            }
            PathFormula::Until { hold, window, goal } => operation("U", self.until(hold, window, goal)?),
            PathFormula::RewardBounded { hold, window, goal, bounds } => {
                let bounds = array(bounds.iter().map(|(id, window)| {
                    let mut members = self.accumulated(Measure::Reward(*id))?;
                    members.push(("bounds", self.interval(window)?));
                    let is_mean = self.model[*id].averaged;
                    if is_mean { Err(lacks("bound on a reward that is a mean")) } else { Ok(object(members)) }
                }))?;
                operation("U", self.until(hold, window, goal)?.into_iter().chain([("reward-bounds", bounds)]))
            }
            PathFormula::Not(inner) => match &**inner {
                // Storm reads a negated until, but neither `R` nor `G` with a bound.
                PathFormula::Until { hold, window, goal }
                    if hold.expr.as_bool() == Some(true) && self.bounds(window)?.is_none() =>
                {
                    operation("G", [("exp", self.formula(&goal.not())?)])
                }
                inner => operation("¬", [("exp", self.path(inner)?)]),
            },
            PathFormula::And(parts) => self.combination("∧", parts)?,
            PathFormula::Or(parts) => self.combination("∨", parts)?,
            PathFormula::CompareShares { .. }
            | PathFormula::LongRunShare { .. }
            | PathFormula::FrequencyUntil { .. } => {
                return Err(lacks("frequency formulas"));
            }
        })
    }

    fn combination(&self, op: &str, parts: &[PathFormula]) -> Result<String> {
        if let [only] = parts {
            return self.path(only);
        }
        let (left, right) = parts.split_at(parts.len() / 2);
        Ok(operation(op, [("left", self.combination(op, left)?), ("right", self.combination(op, right)?)]))
    }

    fn until(&self, left: &StateFormula, window: &Window, right: &StateFormula) -> Result<Members> {
        let sides = [("left", self.formula(left)?), ("right", self.formula(right)?)];
        Ok(sides.into_iter().chain(self.bounds(window)?).collect())
    }

    fn bounds(&self, window: &Window) -> Result<Option<(&'static str, String)>> {
        let key = if self.model.kind.is_timed() { "time-bounds" } else { "step-bounds" };
        (!window.is_unbounded()).then(|| Ok((key, self.interval(window)?))).transpose()
    }

    fn interval(&self, window: &Window) -> Result<String> {
        let from = (!window.starts_at_zero() || window.to.is_none()).then_some(window.from);
        let mut members = Vec::new();
        for (bound, end, exclusive) in [(from, "lower", "lower-exclusive"), (window.to, "upper", "upper-exclusive")] {
            if let Some(bound) = bound {
                members.extend([(end, self.number(bound.value)?), (exclusive, bound.strict.to_string())]);
            }
        }
        Ok(object(members))
    }

    fn number(&self, number: Real) -> Result<String> {
        self.expressions.amount(&Expr::real(number))
    }
}
