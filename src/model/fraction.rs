//! Expressions evaluated exactly.

use num_rational::BigRational;
use num_traits::Zero;

use super::{Expr, Node, Op, Type};

/// A larger power would make numbers too long to solve with.
const LARGEST_EXPONENT: u32 = 1024;

impl Expr {
    /// The value of a number, with decimals read as the fractions that were meant.
    pub fn fraction(&self, state: &[i64]) -> Option<BigRational> {
        if self.ty() == Type::Int {
            return Some(BigRational::from_integer(self.eval_int(state).ok()?.into()));
        }
        let (op, operands) = match self.node() {
            Node::Real(real) => return real.exact.map(|x| BigRational::new((*x.numer()).into(), (*x.denom()).into())),
            Node::Element(array, indices) => {
                let indices = indices.iter().map(|index| index.eval_int(state).ok()).collect::<Option<Vec<_>>>()?;
                return array.cells.get(array.place(&indices)?).or(array.missing.as_ref())?.fraction(state);
            }
            Node::Op(Op::Call, parts) => return parts[0].with_arguments(&parts[1..]).fraction(state),
            Node::Op(op, operands) => (*op, operands),
            _ => return None,
        };
        let mut values = operands.iter().map(|operand| operand.fraction(state));
        match op {
            Op::Ite => operands[if operands[0].eval_bool(state).ok()? { 1 } else { 2 }].fraction(state),
            Op::ToReal => values.next()?,
            Op::Neg => Some(-values.next()??),
            Op::Add => values.sum(),
            Op::Mul => values.product(),
            Op::Min => values.collect::<Option<Vec<_>>>()?.into_iter().min(),
            Op::Max => values.collect::<Option<Vec<_>>>()?.into_iter().max(),
            Op::Div => Some(values.next()?? / values.next()?.filter(|divisor| !divisor.is_zero())?),
            Op::Pow => {
                let (base, exponent) = (values.next()??, values.next()?.filter(BigRational::is_integer)?);
                let exponent = i32::try_from(exponent.to_integer()).ok()?;
                (exponent.unsigned_abs() <= LARGEST_EXPONENT && (exponent >= 0 || !base.is_zero()))
                    .then(|| base.pow(exponent))
            }
            _ => None,
        }
    }
}
