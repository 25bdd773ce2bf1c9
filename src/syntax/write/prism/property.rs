//! Properties as a PRISM property file.

use super::{Level, Page, Writer, lacks, require_writable};
use crate::base::error::Result;
use crate::logic::{
    Accumulation, Bound, Filter, FilterKind, Measure, Operator, Optimum, PathFormula, Property, Quantity, Query,
    StateFormula, Window,
};
use crate::model::{Comparison, Expr, ModelType, Real, Type};
use crate::syntax::filters;
use crate::syntax::write::expression::compared;
use crate::syntax::write::{if_expressible, names};

impl Writer<'_> {
    /// `names` has an identifier for each property that has a name.
    pub fn properties(&mut self, all: &[Property], names: &[String], warnings: &mut Vec<String>) -> Result<String> {
        let (mut page, mut names) = (Page::default(), names.iter());
        for property in all {
            let name = property.name.as_ref().and_then(|_| names.next()).map(|name| format!("\"{name}\": "));
            if let Some(text) = if_expressible(property, self.formula(Level::Conditional, &property.formula), warnings)?
            {
                page.line(&format!("{}{text};", name.unwrap_or_default()))?;
                let is_uniform = |(operator, _): &(Operator, _)| {
                    matches!(operator, Operator::Query(Query { optimum: None, threshold: None, .. }))
                };
                if self.model.kind.has_choices() && property.formula.operators.iter().any(is_uniform) {
                    warnings.push(format!("`{text}` is about the uniform adversary, which only Wald answers"));
                }
            }
        }
        Ok(page.0)
    }

    fn formula(&mut self, place: Level, formula: &StateFormula) -> Result<String> {
        require_writable(&formula.expr)?;
        let operators = formula.operators.iter().map(|(operator, _)| match operator {
            Operator::Query(query) => self.query(query),
            Operator::Filter(filter) => self.filter(filter),
            Operator::Deadlock => Ok("\"deadlock\"".into()),
        });
        self.expressions.operators = operators.collect::<Result<_>>()?;
        Ok(self.expressions.at(place, &formula.expr))
    }

    fn operand(&mut self, formula: &StateFormula) -> Result<String> {
        self.formula(Level::Operand, formula)
    }

    fn query(&mut self, query: &Query) -> Result<String> {
        let optimum = query.optimum.filter(|_| self.model.kind.has_choices());
        let (letter, body) = match &query.quantity {
            Quantity::Probability(path) => ("P".to_owned(), self.path(path)?),
            Quantity::Observations(statistic, ..) => return Err(statistic.refused_by("the plain PRISM language")),
            // PRISM has no `Smin` or `Smax`.
            Quantity::Steady(states) if optimum.is_some() && query.threshold.is_none() => {
                let states = states.as_plain().ok_or_else(|| lacks("optimum of S with an operator inside"))?;
                (self.indicator("share", states)?, "S".to_owned())
            }
            Quantity::Steady(states) => ("S".to_owned(), self.formula(Level::Or, states)?),
            Quantity::Expectation(measure, accumulation) => self.expectation(*measure, accumulation)?,
        };
        let Some(threshold) = query.threshold else {
            let suffix = optimum.map_or("", |optimum| if optimum == Optimum::Min { "min" } else { "max" });
            return Ok(format!("{letter}{suffix}=? [ {body} ]"));
        };
        // A threshold takes no `min` or `max`, and is about every adversary. "Some does" is "not all fail".
        let is_upper = matches!(threshold.comparison, Comparison::Less | Comparison::AtMost);
        let bounded =
            |comparison| format!("{} [ {body} ]", compared(&letter, comparison, &self.number(threshold.value)));
        Ok(match optimum == Some(if is_upper { Optimum::Min } else { Optimum::Max }) {
            true => format!("!({})", bounded(threshold.comparison.negated())),
            false => bounded(threshold.comparison),
        })
    }

    /// The `R` of a structure that earns 1 where the condition holds. The first use adds it to the model.
    fn indicator(&mut self, wanted: &str, condition: &Expr) -> Result<String> {
        let condition = self.condition(condition)?;
        let known = self.indicators.iter().position(|(other, _)| *other == condition);
        if known.is_none() {
            let taken = self.rewards.iter().flatten().chain(self.indicators.iter().map(|(_, name)| name));
            let name = names::identifiers("", taken.map(String::as_str).chain([wanted])).pop().unwrap_or_default();
            self.page.line(&format!("\nrewards \"{name}\"\n  {condition} : 1;\nendrewards"))?;
            self.indicators.push((condition, name));
        }
        Ok(format!("R{{\"{}\"}}", self.indicators[known.unwrap_or(self.indicators.len() - 1)].1))
    }

    fn expectation(&mut self, measure: Measure, accumulation: &Accumulation) -> Result<(String, String)> {
        let letter = match (measure, accumulation) {
            (Measure::Time, Accumulation::Until(_)) => self.indicator("time", &Expr::bool(true))?,
            (Measure::Time, _) => return Err(lacks("expected time without a goal")),
            (Measure::Reward(id), Accumulation::Instant(_))
                if self.model.kind == ModelType::Ma && self.model[id].averaged =>
            {
                return Err(lacks("way to keep this structure's state rewards apart"));
            }
            (Measure::Reward(id), _) => {
                self.rewards[id.index()].as_ref().map_or("R".into(), |n| format!("R{{\"{n}\"}}"))
            }
        };
        let body = match accumulation {
            Accumulation::Until(goal) => format!("F {}", self.operand(goal)?),
            Accumulation::Cumulative(limit) => format!("C<={}", self.number(*limit)),
            Accumulation::Total => "C".into(),
            Accumulation::Instant(moment) => format!("I={}", self.number(*moment)),
            Accumulation::LongRun => "S".into(),
        };
        Ok((letter, body))
    }

    fn path(&mut self, path: &PathFormula) -> Result<String> {
        let is_true = |formula: &StateFormula| formula.expr.as_bool() == Some(true);
        Ok(match path {
            PathFormula::Now(formula) => self.operand(formula)?,
            PathFormula::Next(window, goal) if window.is_unbounded() => format!("X {}", self.operand(goal)?),
            PathFormula::Next(..) if self.model.kind.is_timed() => return Err(lacks("X with a bound on time")),
            PathFormula::Next(window, goal) => match steps(window) {
                (first, last) if first <= 1.0 && 1.0 <= last => format!("X {}", self.operand(goal)?),
                _ => "X false".to_owned(),
            },
            PathFormula::Until { hold, window, goal } if is_true(hold) => {
                format!("F{} {}", self.window(window, hold)?, self.operand(goal)?)
            }
            PathFormula::Until { hold, window, goal } => {
                format!("{} U{} {}", self.operand(hold)?, self.window(window, hold)?, self.operand(goal)?)
            }
            PathFormula::Not(inner) => match &**inner {
                // Neither Storm nor PRISM's digital clocks take a bounded `G`. With rates, Storm misreads a negated `F`.
                PathFormula::Until { hold, window, goal }
                    if is_true(hold) && (window.is_unbounded() || self.model.kind.has_rates()) =>
                {
                    format!("G{} {}", self.window(window, hold)?, self.operand(&goal.not())?)
                }
                inner => format!("!({})", self.path(inner)?),
            },
            PathFormula::And(parts) | PathFormula::Or(parts) => {
                let parts = parts.iter().map(|part| Ok(format!("({})", self.path(part)?)));
                parts.collect::<Result<Vec<_>>>()?.join(if matches!(path, PathFormula::And(_)) { " & " } else { " | " })
            }
            PathFormula::RewardBounded { .. } => return Err(lacks("reward bounds")),
            PathFormula::CompareShares { .. }
            | PathFormula::LongRunShare { .. }
            | PathFormula::FrequencyUntil { .. } => {
                return Err(lacks("frequency formulas"));
            }
        })
    }

    /// The bound of an until whose left side is `hold`. PRISM's intervals are closed.
    fn window(&self, window: &Window, hold: &StateFormula) -> Result<String> {
        let (kind, &Window { from, to }) = (self.model.kind, window);
        let end = |bound: Bound, strict, closed| {
            format!("{}{}", if bound.strict { strict } else { closed }, self.number(bound.value))
        };
        let (first, last) = match kind.is_timed() {
            true => (from.value.value, to.map_or(f64::INFINITY, |to| to.value.value)),
            false => steps(window),
        };
        let is_open = from.strict || to.is_some_and(|to| to.strict);
        if first > last || (kind.is_timed() && is_open && first == last) {
            return Err(lacks("empty intervals"));
        }
        // With rates, nothing happens at a given moment other than 0, so only there does an open end count.
        let leaves_out_start = from.strict && first == 0.0;
        if kind.has_rates() && leaves_out_start && !(kind == ModelType::Ctmc && hold.expr.as_bool() == Some(true)) {
            return Err(lacks("bound that leaves out only the moment 0"));
        }
        Ok(match (window.starts_at_zero(), to) {
            (true, None) => String::new(),
            (true, Some(to)) => end(to, "<", "<="),
            (false, None) => end(from, ">", ">="),
            (false, Some(_)) if is_open && kind == ModelType::Pta => return Err(lacks("half-open intervals")),
            (false, Some(to)) if kind.is_timed() => format!("[{},{}]", self.number(from.value), self.number(to.value)),
            (false, Some(_)) => format!("[{first},{last}]"),
        })
    }

    fn number(&self, number: Real) -> String {
        self.expressions.at(Level::Operand, &super::number::amount(&Expr::real(number)))
    }

    fn filter(&mut self, filter: &Filter) -> Result<String> {
        let kind = match filter.kind {
            FilterKind::Values if filter.formula.expr.ty() == Type::Bool => FilterKind::ForAll,
            FilterKind::Values => FilterKind::Range,
            kind => kind,
        };
        let kind = filters::name(filters::PRISM, kind).ok_or_else(|| lacks("such filter"))?;
        let states = match filter.states.as_plain() {
            Some(states) if *states == self.model.initial_condition() => "\"init\"".into(),
            _ => self.formula(Level::Or, &filter.states)?,
        };
        Ok(format!("filter({kind}, {}, {states})", self.formula(Level::Or, &filter.formula)?))
    }
}

/// The first and the last step of a window.
fn steps(window: &Window) -> (f64, f64) {
    let last = window.to.map_or(f64::INFINITY, |to| to.value.value - f64::from(to.strict));
    (window.from.value.value + f64::from(window.from.strict), last)
}
