//! The watched atoms and state rewards, cut into parts that each read few variables.

use hashbrown::HashMap;

use crate::base::source::Span;
use crate::kernel::Watch;
use crate::model::{Comparison, Expr, Model, Node, Op, Ranges, RewardItem, Type, VarId};

/// From this many operands on, a sum, conjunction or disjunction is kept as a tally.
const WIDE: usize = 8;

/// A summand of a *tally*: a running sum that is held in a slot after the model's variables. It cannot fault.
pub struct Term {
    pub value: Expr,
    pub tally: VarId,
}

/// A part of an atom or a reward that compares clocks. Its truth is held in a slot, and changes as time passes.
pub struct Condition {
    pub truth: Expr,
    pub slot: VarId,
    pub span: Span,
}

/// The state rewards of one watched structure that read the same variables.
pub struct Rate {
    pub reward: usize,
    pub items: Vec<RewardItem>,
    /// Whether it reads the time, and so changes between steps.
    pub is_moving: bool,
}

#[derive(Default)]
pub struct Observers {
    pub atoms: Vec<Expr>,
    /// Sorted by reward.
    pub rates: Vec<Rate>,
    pub terms: Vec<Term>,
    pub conditions: Vec<Condition>,
    /// The number of variables, tallies and conditions.
    pub slots: usize,
}

impl Observers {
    pub fn new(model: &Model, watch: &Watch) -> Self {
        let mut observers = Self { slots: model.variables.len(), ..Self::default() };
        let ranges = Ranges::new(model);
        let part = |this: &mut Self, expr: &Expr, given: &Expr, span: &Span| {
            let steady = this.without_clocks(expr, given, span, &ranges);
            this.tallied(&steady, &ranges)
        };
        let always = Expr::bool(true);
        observers.atoms = watch.atoms.iter().map(|(atom, span)| part(&mut observers, atom, &always, span)).collect();
        for (reward, &id) in watch.rewards.iter().enumerate() {
            let mut by_reads = HashMap::new();
            for item in &model[id].states {
                let guard = part(&mut observers, &item.guard, &always, &item.span);
                let value = part(&mut observers, &item.value, &item.guard, &item.span);
                let rate = *by_reads.entry((guard.variables(), value.variables())).or_insert_with_key(|(_, reads)| {
                    let is_moving = model.present.as_ref().is_some_and(|present| reads.contains(&present.instant));
                    observers.rates.push(Rate { reward, items: Vec::new(), is_moving });
                    observers.rates.len() - 1
                });
                observers.rates[rate].items.push(RewardItem { guard, value, span: item.span.clone() });
            }
        }
        observers
    }

    /// The same expression where `given` holds, with what compares clocks read from conditions.
    /// A connective stays whole where one operand may have to shield another from a fault.
    fn without_clocks(&mut self, expr: &Expr, given: &Expr, span: &Span, ranges: &Ranges) -> Expr {
        expr.substitute(&mut |part| {
            let is_safe = || !ranges.enclose(part).may_fault;
            match part.node() {
                _ if !part.has_clock() => return Some(part.clone()),
                Node::Op(Op::And | Op::Or, operands) if operands.len() < WIDE || !is_safe() => {}
                Node::Clock(_) => {}
                _ => return None,
            }
            let slot = VarId(self.slots as u32);
            self.slots += 1;
            let truth = if is_safe() { part.clone() } else { Expr::all([given.clone(), part.clone()]) };
            self.conditions.push(Condition { truth, slot, span: span.clone() });
            Some(Expr::var(slot, Type::Bool))
        })
    }

    /// The same expression, with its wide parts read from tallies.
    fn tallied(&mut self, expr: &Expr, ranges: &Ranges) -> Expr {
        expr.substitute(&mut |part| {
            let Node::Op(op @ (Op::And | Op::Or | Op::Add), operands) = part.node() else { return None };
            if operands.len() < WIDE || part.ty() == Type::Real || ranges.enclose(part).may_fault {
                return None;
            }
            let tally = VarId(self.slots as u32);
            self.slots += 1;
            self.terms.extend(operands.iter().map(|value| Term { value: value.clone(), tally }));
            let sum = Expr::var(tally, Type::Int);
            Some(match op {
                Op::And => Expr::compare(sum, Comparison::Equal, Expr::int(operands.len() as i64)),
                Op::Or => Expr::compare(sum, Comparison::Greater, Expr::int(0)),
                _ => sum,
            })
        })
    }
}
