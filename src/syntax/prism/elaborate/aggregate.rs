//! `sum`, `count`, `all`, `any`, `min`, `max`, `argmin` and `argmax` over a range.

use super::frame::Frame;
use super::reference::folded;
use super::scope::Scope;
use crate::base::error::Result;
use crate::model::builder::Sort;
use crate::model::{Comparison, Expr, Op, Type};
use crate::syntax::prism::ast::{Aggregate, Fold, Loc};

const EMPTY: &str = "an empty range has no least or greatest value";

/// A term of an aggregate. It counts only in the states where the condition holds.
struct Case {
    index: i64,
    condition: Expr,
    value: Expr,
}

impl Case {
    /// The value, or else one that leaves the result of `op` on operands of this type as it is.
    fn operand(&self, op: Op, ty: Type) -> Expr {
        let (condition, value) = (self.condition.clone(), self.value.clone());
        let neutral = match (op, ty) {
            _ if condition.is_constant() => return value,
            (Op::And, _) => return Expr::any([condition.not(), value]),
            (Op::Or, _) => return Expr::all([condition, value]),
            (Op::Min, Type::Int) => Expr::int(i64::MAX),
            (Op::Max, Type::Int) => Expr::int(i64::MIN),
            (Op::Min, _) => Expr::real(f64::INFINITY),
            (Op::Max, _) => Expr::real(f64::NEG_INFINITY),
            _ => Expr::int(0),
        };
        Expr::ite(condition, value, neutral)
    }
}

/// The first index of those that count whose value is the least, or with `Op::Max` the greatest.
fn index_of_extreme(op: Op, cases: &[Case], operands: Vec<Expr>) -> Expr {
    let extreme = Expr::op(op, operands.clone());
    let fault = || Expr::fail(Type::Int, "argmin or argmax meets a value that is not a number".to_owned());
    let ties = |extreme: &Expr, value: Expr| Expr::compare(value, Comparison::Equal, extreme.clone());
    if extreme.is_constant() {
        let tied = cases.iter().filter(|case| ties(&extreme, case.value.clone()).as_bool() == Some(true));
        return tied.map(|case| case.index).min().map_or_else(fault, Expr::int);
    }
    // As arguments, the values and the conditions are worked out once, and the comparisons stay small.
    let mut given = operands;
    given.extend(cases.iter().map(|case| case.condition.clone()).filter(|condition| !condition.is_constant()));
    let parameters =
        |first| Vec::from_iter(given.iter().zip(first..).map(|(it, number)| Expr::parameter(number, it.ty())));
    let (outer, inner, best) = (parameters(0), parameters(1), Expr::parameter(0, extreme.ty()));
    let (last, mut conditions) = (cases.iter().map(|case| case.index).max().unwrap_or(0), inner[cases.len()..].iter());
    let candidates = cases.iter().zip(&inner).map(|(case, value)| {
        let condition = (!case.condition.is_constant()).then(|| conditions.next().cloned()).flatten();
        let is_best = Expr::all(condition.into_iter().chain([ties(&best, value.clone())]));
        Expr::ite(is_best, Expr::int(case.index), Expr::int(last))
    });
    let search = Expr::ite(ties(&best, best.clone()), Expr::op(Op::Min, candidates.collect()), fault());
    let arguments = std::iter::once(Expr::op(op, outer[..cases.len()].to_vec())).chain(outer).collect();
    Expr::call(&Expr::call(&search, arguments), given)
}

impl Scope<'_> {
    pub fn aggregate(&mut self, frame: Frame, loc: Loc, aggregate: &Aggregate) -> Result<Expr> {
        let Aggregate { name, over, body } = aggregate;
        let help = format!("an aggregate is {}", Fold::NAMES);
        let (_, Fold { op, counts, gives_index }) = self.callee(frame, *name, Fold::named, &help)?;
        let sort = if counts { Sort::Bool } else { Sort::of_operand(op, &[]) };
        let mut cases = Vec::new();
        let visit = |scope: &mut Self, frame: Frame| {
            let holds = |term| scope.sorted(frame, term, Sort::Bool).and_then(|holds| folded(frame, term, holds));
            let condition = over.condition.as_ref().map_or(Ok(Expr::bool(true)), holds)?;
            if condition.as_bool() == Some(false) {
                return Ok(true);
            }
            let value = scope.conditionally(|scope| {
                scope.draws.assume(&condition, true);
                scope.sorted(frame, body, sort)
            })?;
            let &(_, index) = frame.indices.last().expect("a range binds its index");
            let case = Case { index, condition, value: if counts { value.indicator() } else { value } };
            let truth = matches!(op, Op::And | Op::Or).then(|| case.operand(op, Type::Bool));
            truth.iter().for_each(|truth| scope.draws.assume(truth, op == Op::And));
            cases.push(case);
            Ok(truth.and_then(|truth| truth.as_bool()) != Some(op == Op::Or))
        };
        self.conditionally(|scope| scope.each_candidate(frame, over, visit))?;
        let ty = if cases.iter().any(|case| case.value.ty() == Type::Real) { Type::Real } else { Type::Int };
        let operands = cases.iter().map(|case| case.operand(op, ty)).collect();
        if !matches!(op, Op::Min | Op::Max) {
            return self.builder.combine(frame.site(loc), op, operands);
        }
        if cases.is_empty() {
            return Err(frame.error(loc, EMPTY).help("rule the case out with `condition ? … : …`"));
        }
        let result = match gives_index {
            true => index_of_extreme(op, &cases, operands),
            false => self.builder.combine(frame.site(loc), op, operands)?,
        };
        let fault = Expr::fail(result.ty(), EMPTY.to_owned());
        Ok(Expr::ite(Expr::any(cases.into_iter().map(|case| case.condition)), result, fault))
    }
}
