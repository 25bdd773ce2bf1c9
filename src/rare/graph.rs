//! Distances to a goal, in a graph of states that ignores clocks and takes every choice at random.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use hashbrown::HashMap;

use crate::base::error::Result;
use crate::mdp::Store;
use crate::model::{Expr, Model, ModelType, Node, Op};
use crate::semantics::Stream;
use crate::semantics::reference::Interpreter;

/// Together these keep an exploration near a second, and near a hundred megabytes.
const MOST_STATES: usize = 300_000;
const MOST_EDGES: usize = 1 << 21;
const MOST_SLOTS: usize = 1 << 22;
const MOST_GUARD_WORK: usize = 1 << 27;
/// Of two paths that are equally likely, the shorter is taken.
const HOP_COST: f64 = 1e-6;
/// Rounds that add other paths to the likeliest. Without them, a state would lose for each order that its steps can come in.
const SWEEPS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct Distance {
    /// Minus the logarithm of the chance to get there soon.
    pub cost: f64,
    /// The transitions of the likeliest path, and their mean time.
    pub hops: f64,
    pub duration: f64,
}

/// The states from which the goal can be reached, by 64-bit fingerprints that leave out the clocks. A clash can
/// misplace a state, which costs variance, but never hides one.
pub struct Table {
    factors: Vec<u64>,
    distances: HashMap<u64, Distance>,
}

impl Table {
    #[inline]
    pub fn get(&self, state: &[i64]) -> Option<Distance> {
        self.distances.get(&self.fingerprint(state)).copied()
    }

    pub fn most_hops(&self) -> Option<f64> {
        self.distances.values().map(|distance| distance.hops).reduce(f64::max)
    }

    #[inline]
    fn fingerprint(&self, state: &[i64]) -> u64 {
        let terms = state.iter().zip(&self.factors).map(|(&slot, factor)| factor.wrapping_mul(slot as u64));
        terms.fold(0, u64::wrapping_add)
    }
}

/// Takes the weight of an edge and the state that it leads to, and breaks when the graph is full.
pub type Edges<'e> = dyn FnMut(f64, &[i64]) -> ControlFlow<()> + 'e;

pub struct Graph {
    states: Store,
    /// For each state, the others that can follow it, with their chances.
    rows: Vec<Vec<(u32, f64)>>,
    sojourns: Vec<f64>,
    /// Whether a state lacks edges because the model is at fault there.
    pub met_fault: bool,
}

impl Graph {
    /// `None` if it is too large, as with draws of reals, or has no one start. It does not go on from states where paths end.
    pub fn of_model(model: &Model, start: &[i64], ends: impl Fn(&[i64]) -> bool, halt: &AtomicBool) -> Option<Self> {
        let model = &model.timeless().filter(|_| model.start.is_empty())?;
        let guards: usize = model.commands.iter().map(|command| command.guard.size() as usize).sum();
        let mut next = Vec::new();
        let most = MOST_STATES.min(MOST_GUARD_WORK / guards.max(1));
        Self::explore(model.kind, start, most, halt, |state, edges| {
            if ends(state) { Ok(()) } else { successors(Interpreter::new(model, state), &mut next, edges) }
        })
    }

    /// `None` if it has more than the most states.
    pub fn explore(
        kind: ModelType,
        start: &[i64],
        most: usize,
        halt: &AtomicBool,
        mut expand: impl FnMut(&[i64], &mut Edges) -> Result<()>,
    ) -> Option<Self> {
        let most = most.min(MOST_SLOTS / start.len().max(1));
        let mut graph = Self { states: Store::default(), rows: Vec::new(), sojourns: Vec::new(), met_fault: false };
        graph.states.insert(start);
        let (mut edges, mut is_full) = (0, false);
        while graph.rows.len() < graph.len() {
            let state = graph.states.get(graph.rows.len()).to_vec();
            let (mut row, mut total) = (Vec::new(), 0.0);
            let expanded = expand(&state, &mut |weight, next| {
                total += weight;
                edges += 1;
                if *next != *state {
                    row.push((graph.states.insert(next), weight));
                }
                is_full |= edges > MOST_EDGES || graph.states.len() > most;
                if is_full { Break(()) } else { Continue(()) }
            });
            if is_full || halt.load(Relaxed) {
                return None;
            }
            graph.met_fault |= expanded.is_err();
            let leaving: f64 = row.iter().map(|(_, weight)| weight).sum();
            row.iter_mut().for_each(|(_, weight)| *weight = (*weight / leaving).max(f64::MIN_POSITIVE));
            graph.sojourns.push(if kind == ModelType::Ctmc { 1.0 } else { total } / leaving);
            graph.rows.push(row);
        }
        Some(graph)
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn table(&self, clocks: &[usize], is_goal: impl Fn(&[i64]) -> bool) -> Table {
        let nearest_first = self.likeliest_paths(is_goal);
        let mut chances = vec![0.0; self.len()];
        nearest_first.iter().for_each(|&(state, distance)| chances[state] = (-distance.cost).exp());
        for _ in 0..SWEEPS {
            for &(state, _) in nearest_first.iter().filter(|(_, distance)| distance.hops > 0.0) {
                chances[state] = self.rows[state].iter().map(|&(next, chance)| chance * chances[next as usize]).sum();
            }
        }
        let mut factors: Vec<u64> =
            (0..self.states.get(0).len() as u64).map(|slot| Stream::derive_seed(0, slot) | 1).collect();
        clocks.iter().for_each(|&slot| factors[slot] = 0);
        let mut table = Table { factors, distances: HashMap::new() };
        for (state, distance) in nearest_first {
            // Rounded, so that states which differ by rounding alone share a level.
            let cost = (distance.cost.min(-chances[state].ln()) * 1024.0).round() / 1024.0;
            table.distances.insert(table.fingerprint(self.states.get(state)), Distance { cost, ..distance });
        }
        table
    }

    /// Dijkstra's algorithm, backwards from the goal.
    fn likeliest_paths(&self, is_goal: impl Fn(&[i64]) -> bool) -> Vec<(usize, Distance)> {
        let mut sources = vec![Vec::new(); self.len()];
        for (state, row) in self.rows.iter().enumerate() {
            row.iter().for_each(|&(next, chance)| sources[next as usize].push((state, HOP_COST - chance.ln())));
        }
        let mut best = vec![Distance { cost: f64::INFINITY, hops: 0.0, duration: 0.0 }; self.len()];
        // Costs are not negative, so their bits are ordered as they are.
        let mut queue = BinaryHeap::new();
        for state in (0..self.len()).filter(|&state| is_goal(self.states.get(state))) {
            best[state].cost = 0.0;
            queue.push(Reverse((0, state)));
        }
        let mut found = Vec::new();
        while let Some(Reverse((bits, state))) = queue.pop() {
            let here = best[state];
            if bits != here.cost.to_bits() {
                continue;
            }
            found.push((state, here));
            for &(source, step) in &sources[state] {
                let cost = here.cost + step;
                if cost < best[source].cost {
                    best[source] =
                        Distance { cost, hops: here.hops + 1.0, duration: here.duration + self.sojourns[source] };
                    queue.push(Reverse((cost.to_bits(), source)));
                }
            }
        }
        found
    }
}

/// Whether a condition may have the wanted truth, whatever its unknown parts are. One without a value may.
pub fn may_be(wanted: bool, condition: &Expr, state: &[i64], is_unknown: &impl Fn(&Expr) -> bool) -> bool {
    if !is_unknown(condition) {
        return condition.eval_bool(state) != Ok(!wanted);
    }
    let may = |operand| may_be(wanted, operand, state, is_unknown);
    match (condition.node(), wanted) {
        (Node::Op(Op::Not, operands), _) => may_be(!wanted, &operands[0], state, is_unknown),
        (Node::Op(Op::And, operands), true) | (Node::Op(Op::Or, operands), false) => operands.iter().all(may),
        (Node::Op(Op::And | Op::Or, operands), _) => operands.iter().any(may),
        _ => true,
    }
}

fn successors(at: Interpreter, next: &mut Vec<i64>, edges: &mut Edges) -> Result<()> {
    let listed = at.transitions(|_, commands| {
        at.outcomes(commands, |weight, branches| {
            at.successor(branches, next)?;
            Ok(edges(weight, next))
        })
    });
    listed.map(drop)
}
