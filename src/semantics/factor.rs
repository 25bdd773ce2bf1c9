//! The common factor of all times, and when a tick of that length loses nothing.
//!
//! Under `asap` and `alap` every transition falls on a multiple of the factor anyway. With the choices open, a path with
//! unit ticks can be rounded up or down to a path with long ticks, as all constraints are closed. That keeps the optima,
//! but a timelock or a false invariant may lie strictly between two long ticks, and so needs a check of its own.

use num_integer::Integer;

use super::Adversary;
use crate::model::{Expr, Model, Node, Op, Real, Type};

/// The longest tick to try. `adversary` is `None` if the choices stay open.
pub fn common_factor(model: &Model, adversary: Option<Adversary>, initial: &[Vec<i64>], times: &[Real]) -> i64 {
    match adversary {
        Some(Adversary::Uniform) => return 1,
        // Neither timers nor writes by the state are looked into.
        _ if model.network_form().is_some() => return 1,
        None if !model.invariants().all(|invariant| invariant.is_convex(true)) => return 1,
        _ => {}
    }
    let mut factor = 0;
    let mut divide = |multiple: Option<i64>| factor = multiple.unwrap_or(1).gcd(&factor);
    model.each_clock_constraint(|constraint| divide(divisor(&constraint.bound)));
    model.clock_assignments().for_each(|assignment| divide(divisor(&assignment.value)));
    for clock in model.clock_ids() {
        initial.iter().for_each(|state| divide(state[clock.index()].checked_abs()));
    }
    times.iter().for_each(|time| divide(whole(time.value)));
    factor.max(1)
}

/// Doubles hold whole numbers exactly up to here.
const EXACT: i64 = 1 << 52;

fn whole(x: f64) -> Option<i64> {
    (x.fract() == 0.0 && x.abs() <= EXACT as f64).then_some(x.abs() as i64)
}

/// A number that divides every value of a time, or `None` if it may not be whole.
fn divisor(time: &Expr) -> Option<i64> {
    if let Some(constant) = time.as_real() {
        return whole(constant.value);
    }
    let common = |operands: &[Expr]| operands.iter().try_fold(0, |common: i64, e| Some(common.gcd(&divisor(e)?)));
    match time.node() {
        Node::Op(Op::Add | Op::Min | Op::Max | Op::Neg | Op::ToReal, operands) => common(operands),
        Node::Op(Op::Ite, operands) => common(&operands[1..]),
        Node::Op(Op::Mul, operands) => {
            operands.iter().try_fold(1, |product: i64, e| product.checked_mul(divisor(e)?).filter(|&n| n <= EXACT))
        }
        _ => (time.ty() == Type::Int).then_some(1),
    }
}
