//! Comparisons of clocks: the one form that engines know, and conditions that are made of them.

use super::{Branch, ClockConstraint, Command, Comparison, Expr, Model, Module, ModuleId, Node, Op, Type, VarId};
use crate::base::source::Span;

/// The module that [`Model::observing`] adds. No language allows this name.
const OBSERVER: &str = "@clocks";

/// The terms of a sum, each with whether it is subtracted.
#[derive(Default)]
struct Terms {
    clocks: Vec<(VarId, bool)>,
    others: Vec<(Expr, bool)>,
}

impl Terms {
    fn add(&mut self, expr: &Expr, is_minus: bool, is_clock: &impl Fn(VarId) -> bool) {
        let (clocks, others) = (self.clocks.len(), self.others.len());
        match expr.node() {
            &Node::Var(id) if is_clock(id) && expr.ty() == Type::Real => self.clocks.push((id, is_minus)),
            _ if expr.ty() != Type::Real => {}
            Node::Op(Op::Add, terms) => terms.iter().for_each(|term| self.add(term, is_minus, is_clock)),
            Node::Op(Op::Neg, inner) => self.add(&inner[0], !is_minus, is_clock),
            _ => {}
        }
        // A part without clocks stays whole, so that it rounds as it is written.
        if self.clocks.len() == clocks {
            self.others.truncate(others);
            self.others.push((expr.clone(), is_minus));
        }
    }
}

impl Expr {
    /// The comparison as `x ~ e` or `x - y ~ e`, if moving terms between its sides makes it one.
    /// Until then a clock is read as a real variable.
    pub fn clock_comparison(
        left: &Expr,
        comparison: Comparison,
        right: &Expr,
        is_clock: impl Fn(VarId) -> bool,
        span: impl FnOnce() -> Span,
    ) -> Option<Expr> {
        let mut terms = Terms::default();
        terms.add(left, false, &is_clock);
        terms.add(right, true, &is_clock);
        let (clock, minus, is_mirrored) = match terms.clocks[..] {
            [(x, is_minus)] => (x, None, is_minus),
            [(x, is_minus), (y, other)] if is_minus != other => (x, Some(y), is_minus),
            _ => return None,
        };
        let moved = |(term, is_minus)| if is_minus == is_mirrored { Expr::negative(&term) } else { term };
        let bound = Expr::op(Op::Add, terms.others.into_iter().map(moved).collect());
        let comparison = if is_mirrored { comparison.mirrored() } else { comparison };
        Some(Expr::clock(ClockConstraint { clock, minus, comparison, bound, span: span() }))
    }

    /// The clock constraints of a condition, or of its negation if `wanted` is false, in negation normal form.
    pub fn clock_constraints(&self, wanted: bool) -> Vec<Expr> {
        let mut found = Vec::new();
        self.map_constraints(wanted, &mut |constraint, wanted| {
            found.push(if wanted { constraint.clone() } else { constraint.not() });
            constraint.clone()
        });
        found
    }

    /// A condition without clocks that holds wherever this one holds for some values of them.
    pub fn whatever_the_clocks(&self) -> Expr {
        self.map_constraints(true, &mut |_, wanted| Expr::bool(wanted))
    }

    fn map_constraints(&self, wanted: bool, map: &mut impl FnMut(&Expr, bool) -> Expr) -> Expr {
        match self.node() {
            Node::Clock(_) => map(self, wanted),
            Node::Op(op @ (Op::Not | Op::And | Op::Or), operands) if self.has_clock() => {
                Expr::op(*op, operands.iter().map(|e| e.map_constraints(wanted != (*op == Op::Not), map)).collect())
            }
            // A number that depends on constraints, such as their count, is compared here.
            _ if self.has_clock() && self.ty() == Type::Bool => map(self, wanted),
            _ => self.clone(),
        }
    }

    /// The condition as it is from one tick to the next, ends left out. That is what a share of time counts.
    pub fn between_ticks(&self) -> Expr {
        self.map_constraints(true, &mut |e, _| match e.node() {
            Node::Clock(constraint) if constraint.minus.is_none() => {
                let comparison = match constraint.comparison {
                    Comparison::Less | Comparison::AtMost => Comparison::Less,
                    Comparison::Greater | Comparison::AtLeast => Comparison::AtLeast,
                    other => return Expr::bool(other == Comparison::Unequal),
                };
                Expr::clock(ClockConstraint { comparison, ..(**constraint).clone() })
            }
            _ => e.clone(),
        })
    }

    /// Whether the condition, or its negation if `wanted` is false, has no strict clock constraint.
    pub fn is_closed(&self, wanted: bool) -> bool {
        match self.node() {
            Node::Clock(constraint) => constraint.comparison.holds(0, 0) == wanted,
            Node::Op(op, operands) => operands.iter().all(|e| e.is_closed(wanted != (*op == Op::Not))),
            _ => true,
        }
    }

    /// Whether the condition, or its negation if `wanted` is false, is a zone for all values of the variables.
    pub fn is_convex(&self, wanted: bool) -> bool {
        match self.node() {
            Node::Op(Op::Not, inner) => inner[0].is_convex(!wanted),
            Node::Op(op @ (Op::And | Op::Or), operands) if self.has_clock() => {
                let needs_all = (*op == Op::And) == wanted;
                (needs_all || operands.iter().filter(|e| e.has_clock()).count() == 1)
                    && operands.iter().all(|operand| operand.is_convex(wanted))
            }
            _ => true,
        }
    }
}

impl Model {
    /// The same model, with a formula's clock constraints as the guards of commands that are in no port and never fire.
    /// Whatever looks at the guards, to find how far a clock counts or where it meets a bound, then covers these too.
    pub fn observing(&self, constraints: Vec<Expr>, span: &Span) -> Self {
        let (mut model, module) = (self.clone(), ModuleId(self.modules.len() as u32));
        model.modules.push(Module { name: OBSERVER.into(), invariant: None, span: span.clone() });
        model.commands.extend(constraints.into_iter().map(|guard| {
            let branches = vec![Branch::new(Expr::real(1.0), Vec::new())];
            Command { module, guard, markovian: false, branches, timer: None, span: span.clone() }
        }));
        model
    }

    pub fn is_observing(&self) -> bool {
        self.modules.last().is_some_and(|module| module.name == OBSERVER)
    }
}
