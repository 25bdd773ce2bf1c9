//! What simulation must sample for a property, and how the results make up its answer.

use std::ops::Range;

use super::query::{SampledQuery, WITHOUT_SEARCH};
use crate::base::error::{Error, Result};
use crate::check::answer::Searched;
use crate::check::job::Job;
use crate::check::start::without_filters;
use crate::logic::{Accumulation, Objective, PathFormula, Property, Quantity, Threshold};
use crate::model::{Comparison, Expr, Node, Op, Type};
use crate::stats::{Function, Linear, Operation};

/// What is left of a property in the initial state, and the method that answers it.
pub struct Plan<'a> {
    /// Of the property, among those being checked.
    pub index: usize,
    pub property: &'a Property,
    /// One operator, a Boolean combination of several, or a constant. Each operator stands for an estimate.
    pub expr: Expr,
    /// One for each operator of `expr`, in their order.
    pub estimates: Vec<Estimate>,
    /// Those of the estimates, in their order.
    pub queries: Vec<SampledQuery<'a>>,
    /// Whether the property is one query, without arithmetic or logic.
    is_lone: bool,
    /// The adversary to search for first, if any.
    pub searched: Option<Searched>,
    /// The event to measure by importance splitting, not by plain sampling.
    pub event: Option<Box<Objective>>,
}

/// A number that is sampled until it is known closely enough, or until it is known to pass or fail a threshold.
pub struct Estimate {
    /// The places of its queries among those of the plan.
    pub queries: Range<usize>,
    pub shape: Shape,
    /// That of a joint estimate. An affine one leaves it to its query.
    pub threshold: Option<Threshold>,
    /// The chance that the interval of a joint estimate may miss.
    pub error: f64,
}

pub enum Shape {
    /// One query, whose value is multiplied and shifted, if only by 1 and 0.
    Affine(Linear),
    /// Any other arithmetic on the queries' values, which are estimated together, and any query that pools observations.
    Joint(Function),
}

/// An estimate, before it has a place in a plan and a share of the error.
struct Draft<'a> {
    queries: Vec<SampledQuery<'a>>,
    shape: Shape,
    threshold: Option<Threshold>,
}

impl<'a> Draft<'a> {
    /// For a number, a test, or a comparison of numbers. `all` has a query for each operator.
    fn new(expr: &Expr, all: &[Option<SampledQuery<'a>>]) -> Result<Self> {
        let operators = expr.operators();
        let mut queries: Vec<_> = operators.iter().filter_map(|&index| all[index as usize]).collect();
        let of = |expr: &Expr| function(expr, &|index| Function::mean(operators.partition_point(|&i| i < index)));
        let (function, threshold) = match expr.node() {
            Node::Op(Op::Compare(Comparison::Equal | Comparison::Unequal), _) => {
                return Err(Error::unsupported("simulation cannot show that a computed result equals a number")
                    .help("compare with <, <=, >= or >, or use option `engine=exact`"));
            }
            &Node::Op(Op::Compare(comparison), ref sides) => {
                let finite = |side: &Expr| side.as_real().filter(|value| value.value.is_finite());
                let (function, comparison, value) = match (finite(&sides[0]), finite(&sides[1])) {
                    (_, Some(value)) => (of(&sides[0])?, comparison, value),
                    (Some(value), _) => (of(&sides[1])?, comparison.mirrored(), value),
                    _ => (of(&sides[0])?.combine(Operation::Add, negative(of(&sides[1])?)), comparison, 0.0.into()),
                };
                (function, Some(Threshold { comparison, value }))
            }
            _ => (of(expr)?, queries[0].threshold.take()),
        };
        Ok(match function {
            Function::Linear(map) if is_invertible(&map) && !queries[0].pools_observations() => {
                queries[0] = queries[0].through(map.terms[0].1, map.offset, threshold);
                Self { queries, shape: Shape::Affine(map), threshold: None }
            }
            function => Self { queries, shape: Shape::Joint(function), threshold },
        })
    }
}

impl<'a> Plan<'a> {
    /// Refuses what the method cannot take.
    pub fn new(job: &Job, index: usize, property: &'a Property) -> Result<Self> {
        let Job { model, initial, options, .. } = *job;
        let mut operators = Vec::new();
        let expr = without_filters(&property.formula, model, initial, &mut operators);
        model.require_undrawn(&expr, &property.span)?;
        let mut expr = expr.with_clocks_at_zero().with_values(|variable| Some(initial[variable.index()]));
        let mut all = vec![None; operators.len()];
        for index in expr.operators() {
            let query = SampledQuery::new(operators[index as usize], options)?;
            match query.trivial_verdict() {
                Some(verdict) => expr = expr.with_verdict(index, verdict),
                None => all[index as usize] = Some(query),
            }
        }
        let is_lone = matches!(expr.node(), Node::Operator(_));
        let (expr, drafts) = drafts(&expr, &all).map_err(|error| error.at(&property.span))?;

        // A wrong answer needs a wrong part, of either kind.
        let each = options.alpha.min(options.beta) / drafts.len() as f64;
        let is_combined = !matches!(expr.node(), Node::Operator(_));
        let (mut estimates, mut queries) = (Vec::new(), Vec::new());
        for Draft { queries: mut own, shape, threshold } in drafts {
            let least = each.min(1.0 - options.confidence);
            let share = match shape {
                Shape::Joint(_) => Some(least / own.len() as f64),
                Shape::Affine(_) => is_combined.then_some(each),
            };
            if let Some(share) = share {
                own.iter_mut().for_each(|query| (query.alpha, query.beta) = (share, share));
            }
            let error = if threshold.is_some() { least } else { 1.0 - options.confidence };
            estimates.push(Estimate { queries: queries.len()..queries.len() + own.len(), shape, threshold, error });
            queries.extend(own);
        }
        let plan = Self { index, property, expr, estimates, queries, is_lone, searched: None, event: None };
        let searched = plan.search(job)?;
        let event = (options.rare && !plan.queries.is_empty()).then(|| plan.rare_event().map(Box::new)).transpose()?;
        Ok(Self { searched, event, ..plan })
    }

    /// Whether its answer is made of verdicts, or is a constant, and so is not that of one estimate.
    pub fn is_combined(&self) -> bool {
        !matches!(self.expr.node(), Node::Operator(_))
    }

    /// Its one query, unless it has arithmetic or logic on results.
    fn lone_query(&self) -> Option<&SampledQuery<'a>> {
        self.queries.first().filter(|_| self.is_lone)
    }

    fn search(&self, job: &Job) -> Result<Option<Searched>> {
        let refuse = |what: &str, help: &str| Err(Error::unsupported(what).at(&self.property.span).help(help));
        let Some(searched) = self.queries.iter().find_map(|query| query.search(job)) else {
            if job.options.search && job.has_choices && !self.queries.is_empty() {
                if self.queries.iter().any(|query| query.source.quantity.statistic().is_some()) {
                    let what = "the search for an adversary cannot take observations";
                    return refuse(what, "name one adversary, as in option `adversary=uniform`");
                }
                let what = "option `adversary=search` needs to know whether to make this value least or greatest";
                return refuse(what, "write min or max, as in Pmax=? [ … ], or a threshold");
            }
            return Ok(None);
        };
        let what = match self.lone_query() {
            None => {
                let what = "the search for an adversary cannot take arithmetic or logic on optima";
                return refuse(what, &format!("ask for each as a property of its own; or {WITHOUT_SEARCH}"));
            }
            Some(only) if only.nested > 0 => "a nested operator",
            Some(only) if is_long_run(&only.source.quantity) => "a long-run formula",
            Some(_) => return Ok(Some(searched)),
        };
        refuse(&format!("the search for an adversary cannot take {what}"), WITHOUT_SEARCH)
    }

    /// The event that splitting would measure, or why it cannot.
    pub fn rare_event(&self) -> Result<Objective> {
        let quantity = self.lone_query().map(|only| &only.source.quantity);
        let event = quantity.ok_or("arithmetic or logic on results").and_then(crate::rare::objective);
        let help =
            "it takes the probability of one formula with F, G, U, W or R; check this property without option `rare`";
        event.map_err(|what| {
            Error::unsupported(format!("option `rare` does not support {what}")).at(&self.property.span).help(help)
        })
    }
}

/// The expression with an operator in the place of each of its estimates, and those.
fn drafts<'a>(expr: &Expr, all: &[Option<SampledQuery<'a>>]) -> Result<(Expr, Vec<Draft<'a>>)> {
    let mut drafts = Vec::new();
    let expr = expr.substitute(&mut |e| match e.node() {
        Node::Op(Op::Not | Op::And | Op::Or, _) => None,
        // This is `<=>`, or its negation.
        Node::Op(Op::Compare(_), sides) if sides[0].ty() == Type::Bool => None,
        _ if e.operators().is_empty() => Some(e.clone()),
        _ => {
            let draft = Draft::new(e, all);
            let trivial = draft.as_ref().ok().and_then(|draft| draft.queries[0].trivial_verdict());
            drafts.push(Some(draft));
            Some(trivial.map_or_else(|| Expr::operator(drafts.len() as u32 - 1, e.ty()), Expr::bool))
        }
    });
    let left = expr.operators().into_iter().filter_map(|index| drafts[index as usize].take()).collect::<Result<_>>()?;
    Ok((expr, left))
}

pub fn is_long_run(quantity: &Quantity) -> bool {
    fn within(formula: &PathFormula) -> bool {
        match formula {
            PathFormula::Not(inner) => within(inner),
            PathFormula::And(parts) | PathFormula::Or(parts) => parts.iter().any(within),
            _ => matches!(formula, PathFormula::LongRunShare { .. }),
        }
    }
    match quantity {
        Quantity::Probability(formula) => within(formula),
        Quantity::Expectation(_, over) | Quantity::Observations(.., over) => matches!(over, Accumulation::LongRun),
        Quantity::Steady(_) => true,
    }
}

fn is_invertible(map: &Linear) -> bool {
    matches!(map.terms[..], [(_, weight)] if weight.is_normal() && (map.offset / weight).is_finite())
}

fn negative(function: Function) -> Function {
    function.combine(Operation::Multiply, Function::constant(-1.0))
}

/// `operators` gives the value of each operator.
fn function(expr: &Expr, operators: &dyn Fn(u32) -> Function) -> Result<Function> {
    let refuse = || {
        Error::unsupported("simulation supports only +, -, *, /, min and max on the results of P, R and T")
            .help("ask for each as a property of its own, or use option `engine=exact`")
    };
    if expr.operators().is_empty() {
        let value = expr.to_real().eval_real(&[]).map_err(|fault| Error::model(fault.to_string()))?;
        return if value.is_nan() {
            Err(Error::model("the value is not a number"))
        } else {
            Ok(Function::constant(value))
        };
    }
    let (op, operands) = match expr.node() {
        Node::Operator(index) => return Ok(operators(*index)),
        Node::Op(op, operands) => (op, operands),
        _ => return Err(refuse()),
    };
    let operation = match op {
        Op::ToReal => return function(&operands[0], operators),
        Op::Neg => return Ok(negative(function(&operands[0], operators)?)),
        Op::Add => Operation::Add,
        Op::Mul => Operation::Multiply,
        Op::Div => Operation::Divide,
        Op::Min => Operation::Min,
        Op::Max => Operation::Max,
        _ => return Err(refuse()),
    };
    if operation == Operation::Divide && operands[1].as_real().is_some_and(|divisor| divisor.value == 0.0) {
        return Err(Error::model("this divides a result by 0"));
    }
    fold(operation, operands, operators)
}

/// By halves, so that a long list does not make a deep function.
fn fold(operation: Operation, operands: &[Expr], operators: &dyn Fn(u32) -> Function) -> Result<Function> {
    if let [only] = operands {
        return function(only, operators);
    }
    let (left, right) = operands.split_at(operands.len() / 2);
    Ok(fold(operation, left, operators)?.combine(operation, fold(operation, right, operators)?))
}
