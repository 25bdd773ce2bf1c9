//! The formulas that zones take, each as a greatest probability of winning.

use num_rational::BigRational;
use num_traits::One;

use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::check::start::without_filters;
use crate::exact::{UNSETTLED, compare, enclosure};
use crate::logic::{NoObjective, Objective, Operator, Optimum, Property, Quantity, Threshold, Worth};
use crate::mdp::solve::rounding::subtract;
use crate::model::{Expr, Model, Node};
use crate::zones::refine::{self, Ends, Measure};
use crate::zones::{Bound, Graph};

pub struct ZoneQuery {
    hold: Expr,
    goal: Expr,
    /// With whether it is strict.
    deadline: Option<(Expr, bool)>,
    /// Of the path formula as it is written.
    pub optimum: Optimum,
    /// Whether the adversary wants the until to fail.
    avoids: bool,
    pub threshold: Option<Threshold>,
    /// Whether the opposite path formula is measured, as 0 is not lost to rounding and 1 is.
    is_flipped: bool,
    span: Span,
}

const EXACT: &str = "use option `engine=exact`, or option `engine=sim` if the model has strict or diagonal constraints";

impl ZoneQuery {
    pub fn new(model: &Model, initial: &[i64], property: &Property) -> Result<Self> {
        let mut operators = Vec::new();
        let expr = without_filters(&property.formula, model, initial, &mut operators);
        let refuse = |what: &str, span: &Span| {
            Error::unsupported(format!("option `engine=zones` does not take {what}")).at(span)
        };
        let (query, span) = match expr.node() {
            &Node::Operator(index) => match operators[index as usize] {
                (Operator::Query(query), span) => (query, span),
                (_, span) => return Err(refuse("filters or \"deadlock\"", span).help(EXACT)),
            },
            _ => return Err(refuse("any formula but one P operator", &property.span).help(EXACT)),
        };
        if let Some(statistic) = query.quantity.statistic() {
            return Err(statistic.refused_by("option `engine=zones`").at(span));
        }
        if !matches!(query.quantity, Quantity::Probability(_)) {
            return Err(refuse("rewards, expected times or the long run", span).help(EXACT));
        }
        let Some(optimum) = query.sought() else {
            let help = "write Pmax or Pmin; option `engine=sim` and option `engine=exact` take P=? under the uniform adversary";
            return Err(refuse("a probability under one adversary", span).help(help));
        };
        let Objective { hold, window, goal, worth } = Objective::of(&query.quantity).map_err(|why| match why {
            NoObjective::OtherShape => {
                refuse("reward bounds, or path formulas other than F, G, U, W and R", span).help(EXACT)
            }
            NoObjective::Nested => refuse("nested operators or \"deadlock\"", span).help(EXACT),
        })?;
        if !window.starts_at_zero() {
            return Err(refuse("a lower bound on time", span).help(EXACT));
        }
        let avoids = (worth == Worth::Avoid) == (optimum == Optimum::Max);
        if avoids && window.to.is_none() {
            let what = "the minimum of F or U, or the maximum of G, without a deadline";
            return Err(refuse(what, span).help(format!("give a deadline, as in F<=100, or {EXACT}")));
        }
        let is_flipped = query.threshold.is_some_and(|threshold| enclosure(threshold.value) == (1.0, 1.0));
        let deadline = window.to.map(|to| (Expr::real(to.value), to.strict));
        Ok(Self { hold, goal, deadline, optimum, avoids, threshold: query.threshold, is_flipped, span: span.clone() })
    }

    /// The deadline, and the bounds of its clock constraints.
    pub fn times(&self) -> Vec<Expr> {
        let mut times: Vec<_> = self.deadline.iter().map(|(time, _)| time.clone()).collect();
        for condition in [&self.hold, &self.goal] {
            condition.walk(&mut |e| {
                if let Node::Clock(constraint) = e.node() {
                    times.push(constraint.bound.clone());
                }
            });
        }
        times
    }

    pub fn objective(&self, graph: &Graph) -> Result<refine::Objective> {
        let (met, failed, avoids) = (self.goal.clone(), Expr::all([self.goal.not(), self.hold.not()]), self.avoids);
        let (wins, loses) = if avoids { (failed, met) } else { (met, failed) };
        let ends = Ends { wins, loses, span: self.span.clone() };
        let bound = |(time, is_strict): &(Expr, bool)| {
            let time = graph.clocks.frame.whole(time, graph.at(0), &self.span)?;
            Ok::<_, Error>(if *is_strict { Bound::below(time) } else { Bound::at_most(time) })
        };
        let measure =
            if (self.optimum == Optimum::Max) != self.is_flipped { Measure::Winning } else { Measure::Missing };
        refine::Objective::new(graph, ends, self.deadline.as_ref().map(bound).transpose()?, avoids, measure)
    }

    /// Bounds on the probability that is asked for, from those on the one that is measured.
    pub fn asked(&self, measured: (f64, f64)) -> (f64, f64) {
        let (lower, upper) = if self.is_flipped { subtract((1.0, 1.0), measured) } else { measured };
        (lower.max(0.0), upper.min(1.0))
    }

    pub fn verdict(&self, measured: (f64, f64)) -> Option<bool> {
        let Threshold { comparison, value } = self.threshold?;
        let truth = match self.is_flipped {
            true => compare(measured, comparison.mirrored(), (0.0, 0.0)),
            false => compare(measured, comparison, enclosure(value)),
        };
        (truth != UNSETTLED).then_some(truth.0 == 1.0)
    }

    /// The verdict if the best adversary wins with just this probability.
    pub fn verdict_at(&self, won: &BigRational) -> Option<bool> {
        let Threshold { comparison, value } = self.threshold?;
        let asked = if self.optimum == Optimum::Max { won.clone() } else { BigRational::one() - won };
        let threshold = Expr::real(value).fraction(&[]).or_else(|| BigRational::from_float(value.value))?;
        Some(comparison.holds(asked, threshold))
    }
}
