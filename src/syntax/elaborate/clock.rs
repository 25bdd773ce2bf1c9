//! Where clocks may stand.
//!
//! A clock is first read as a real variable. A comparison then takes it into a constraint,
//! and a finished expression that still reads one is refused.

use super::Elaborated;
use super::frame::Frame;
use super::scope::Scope;
use crate::error::Result;
use crate::model::{ClockConstraint, Comparison, Expr, Node, Op, VarId};
use crate::syntax::ast::{Loc, Term};

impl Scope<'_> {
    /// The comparison as `x ~ e` or `x - y ~ e`, if it has a clock or a difference of clocks on one side.
    pub fn clock_constraint(
        &self,
        frame: Frame,
        loc: Loc,
        left: &Expr,
        comparison: Comparison,
        right: &Expr,
    ) -> Option<Expr> {
        let ((clock, minus), comparison, bound) = match (self.clock_side(left), self.clock_side(right)) {
            (Some((x, None)), Some((y, None))) => ((x, Some(y)), comparison, Expr::int(0)),
            (Some(side), None) => (side, comparison, right.clone()),
            (None, Some(side)) => (side, comparison.mirrored(), left.clone()),
            _ => return None,
        };
        Some(Expr::clock(ClockConstraint { clock, minus, comparison, bound, span: frame.span(loc) }))
    }

    fn clock_side(&self, expr: &Expr) -> Option<(VarId, Option<VarId>)> {
        match expr.node() {
            Node::Op(Op::Add, pair) if pair.len() == 2 => match pair[1].node() {
                Node::Op(Op::Neg, minus) => Some((self.as_clock(&pair[0])?, Some(self.as_clock(&minus[0])?))),
                _ => None,
            },
            _ => Some((self.as_clock(expr)?, None)),
        }
    }

    fn as_clock(&self, expr: &Expr) -> Option<VarId> {
        match *expr.node() {
            Node::Var(id) if self.slots[id.index()].is_clock => Some(id),
            _ => None,
        }
    }

    fn reads_bare_clock(&self, expr: &Expr) -> bool {
        let mut found = false;
        if self.has_clocks {
            expr.walk(&mut |part| found |= self.as_clock(part).is_some());
        }
        found
    }

    /// A guard or an invariant.
    pub fn timed_condition(&mut self, frame: Frame, term: &Term) -> Elaborated<Expr> {
        let expr = self.boolean(frame, term)?;
        self.count_use(frame, term.loc, &expr)?;
        if self.reads_bare_clock(&expr) {
            let error = frame.error(term.loc, "a clock is used outside a clock constraint");
            return Err(error.help("write `x ~ e`, `x - y ~ e` or `x ~ y`, where e has no clock").into());
        }
        Ok(expr)
    }

    /// Any other finished expression. `what` names it in an error.
    pub fn clock_free(&mut self, frame: Frame, loc: Loc, expr: Expr, what: &str) -> Result<Expr> {
        self.count_use(frame, loc, &expr)?;
        if self.mentions_clock(&expr) {
            let error = frame.error(loc, format!("{what} cannot mention a clock"));
            return Err(error.help("only guards and invariants read clocks; record what you need in a variable"));
        }
        Ok(expr)
    }

    pub fn mentions_clock(&self, expr: &Expr) -> bool {
        expr.has_clock() || self.reads_bare_clock(expr)
    }

    pub fn count_use(&mut self, frame: Frame, loc: Loc, expr: &Expr) -> Result<()> {
        self.expanded += expr.size() as usize;
        self.spend(frame, loc, 0)
    }
}
