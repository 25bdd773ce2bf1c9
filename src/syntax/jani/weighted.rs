//! A `dtmc` whose edges have weights. The engines pick uniformly among transitions, so all become branches of one.

use std::collections::BTreeMap;

use super::edge::Edge;
use super::reader::Reader;
use super::rewards::Effects;
use super::step::Outcome;
use super::system::Channel;
use crate::base::error::Result;
use crate::model::builder::within_limits;
use crate::model::{Comparison, Expr, Op, Ranges, Synchronisation, combinations};

struct Transition<'a> {
    guard: Expr,
    /// The product of its edges' weights.
    weight: Expr,
    outcomes: Vec<Outcome<'a>>,
}

impl<'a> Reader<'a> {
    /// The command takes its position and its module from `first`.
    pub fn compose_weighted(&mut self, edges: &[Edge<'a>], first: &Edge<'a>) -> Result<()> {
        let (transitions, json) = (self.transitions(edges)?, first.json);
        if transitions.is_empty() {
            return self.label_synchronisations(Vec::new());
        }
        // Absolute values are summed, so that a negative weight gives a negative probability, which is an error.
        let size = |weight: &Expr| Expr::op(Op::Max, vec![weight.clone(), weight.negative()]);
        let terms: Vec<_> = transitions.iter().map(|one| size(&one.weight).only_if(&one.guard)).collect();
        let (mut outcomes, mut guards) = (Vec::new(), Vec::new());
        for Transition { guard, weight, outcomes: own } in transitions {
            let guard = Expr::all([guard, Expr::compare(weight.clone(), Comparison::Unequal, Expr::real(0.0))]);
            self.builder.visit(json, terms.iter().map(|term| term.size() as usize).sum::<usize>())?;
            let mut ranges = Ranges::new(&self.builder.model);
            ranges.assume(&guard);
            let rivals = terms.iter().map(|term| ranges.simplify(term)).filter(|term| *term != Expr::real(0.0));
            let rivals = rivals.collect();
            let share = Expr::op(Op::Div, vec![weight, self.builder.combine(json, Op::Add, rivals)?]);
            for outcome in own {
                let probability = within_limits(json, share.times(&outcome.probability).only_if(&guard))?;
                outcomes.push(Outcome { weight: probability.clone(), probability, ..outcome });
            }
            guards.push(guard);
        }
        let (guard, branches) = (self.builder.combine(json, Op::Or, guards)?, self.branches(&outcomes, |_| true)?);
        let port = self.new_port(first);
        self.add_command(port, first, guard, branches)?;
        let earnings = self.earnings(json, &[(0, Effects::of(&outcomes, &self.watched()))]);
        self.builder.model.syncs.push(Synchronisation::new(None, vec![port]));
        self.label_synchronisations(vec![(None, earnings)])
    }

    /// Each way to take one edge from every channel of a vector, unless their guards exclude each other.
    fn transitions(&mut self, edges: &[Edge<'a>]) -> Result<Vec<Transition<'a>>> {
        let (mut channels, mut transitions) = (BTreeMap::<Channel, Vec<&Edge>>::new(), Vec::new());
        edges.iter().for_each(|edge| channels.entry((edge.element, edge.action)).or_default().push(edge));
        for (json, vector, _) in self.vectors()? {
            let lists: Option<Vec<_>> = vector.iter().map(|channel| channels.get(channel)).collect();
            let Some(lists) = lists else { continue };
            for choice in combinations(lists.iter().map(|list| list.len())) {
                let chosen: Vec<_> = lists.iter().zip(&choice).map(|(list, &index)| list[index]).collect();
                let guard =
                    self.builder.combine(json, Op::And, chosen.iter().map(|edge| edge.guard.clone()).collect())?;
                self.builder.count_use(&guard);
                self.builder.spend(json, 8 + chosen.len())?;
                if Ranges::new(&self.builder.model).assume(&guard) {
                    let weights = chosen.iter().filter_map(|edge| edge.weight.clone()).collect();
                    let weight = self.builder.combine(json, Op::Mul, weights)?.to_real();
                    transitions.push(Transition { outcomes: self.outcomes(&chosen, &guard)?, guard, weight });
                }
            }
        }
        Ok(transitions)
    }
}
