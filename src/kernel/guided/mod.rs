//! Paths under a policy that is not built in.

mod graph;
#[cfg(test)]
mod tests;

use crate::base::budget::{self, Limits};
use crate::base::error::{Error, Result};
use crate::kernel::stepper::Warnings;
use crate::kernel::{Fired, Limit, Origin, Policy, Setup, Stepper, Stop, Watch};
use crate::semantics::Stream;
use crate::semantics::adversary::Game;
use crate::semantics::race::{MAX_TICKS, count_from, out_of_time};
use graph::{Graph, Plan};

/// The most that one stepper's graph may hold before it is dropped and built again.
const MOST_BYTES: usize = 96 << 20;
/// The graph is also dropped when memory is short, which is checked whenever it has grown by this much.
const LOOK_EVERY: usize = 256 << 10;

/// What the steppers of all threads share.
pub struct Guide<'a> {
    pub(super) game: Game<'a>,
    pub(super) policy: Policy<'a>,
    pub(super) watch: &'a Watch,
    initial: &'a [i64],
    pub(super) most_bytes: usize,
    limits: Limits,
}

impl<'a> Guide<'a> {
    pub fn new(Setup { model, initial, watch, policy, grid, .. }: Setup<'a>) -> Result<Self> {
        if !model.is_playable() {
            return Err(model
                .playable()
                .err()
                .unwrap_or_else(|| Error::unsupported("these rules need a lowered model")));
        }
        let game = Game::new(model, policy.rules().map_or(grid, |custom| custom.grid), policy.memory());
        if let Some(custom) = policy.rules().filter(|_| game.is_timed()) {
            custom.require_grid(grid)?;
        }
        Ok(Self { game, policy, watch, initial, most_bytes: MOST_BYTES, limits: budget::limits() })
    }

    pub fn stepper(&self) -> Box<dyn Stepper + '_> {
        Box::new(Guided {
            guide: self,
            graph: Graph::new(self),
            next_look: 0,
            stream: Stream::of_path(0, 0),
            initial_node: None,
            node: None,
            pending: None,
            steps: 0,
            entered: 0,
            waited: 0.0,
            horizon: 0.0,
            banked: vec![0.0; self.watch.rewards.len()],
            blank: vec![false; self.watch.atoms.len()],
            traced: self.initial.to_vec(),
            fired: Fired::default(),
            warnings: Warnings::default(),
        })
    }

    /// The steps or ticks in a unit of the model's time.
    pub(super) fn per_unit(&self) -> f64 {
        if self.game.is_timed() { self.game.grid.ticks_per_unit() as f64 } else { 1.0 }
    }
}

struct Guided<'a> {
    guide: &'a Guide<'a>,
    graph: Graph<'a>,
    next_look: usize,
    stream: Stream,
    initial_node: Option<u32>,
    /// `None` until a path has begun.
    node: Option<u32>,
    /// The edge that was chosen here, if a horizon came before it.
    pending: Option<u32>,
    steps: u64,
    /// When the state was entered, in steps or ticks.
    entered: i64,
    /// The same in an `ma`, whose time is real. One of the two is 0.
    waited: f64,
    /// The last horizon that was reached. It has no effect on the path.
    horizon: f64,
    /// What each watched reward earned up to `entered`.
    banked: Vec<f64>,
    /// The atoms before a path has begun.
    blank: Vec<bool>,
    /// With [`Watch::trace`], the state with clocks that are not capped.
    traced: Vec<i64>,
    fired: Fired,
    warnings: Warnings,
}

impl Guided<'_> {
    fn entry_time(&self) -> f64 {
        self.entered as f64 + self.waited
    }

    #[inline]
    fn must_forget(&mut self) -> bool {
        let (bytes, guide) = (self.graph.bytes, self.guide);
        if bytes <= self.next_look {
            return false;
        }
        // The graph's tables may have as much again in reserve, and grow by doubling.
        let is_full = bytes > guide.most_bytes || bytes > LOOK_EVERY && guide.limits.afford(0, 2 * bytes).is_err();
        self.next_look = (if is_full { 0 } else { bytes } + LOOK_EVERY).min(guide.most_bytes);
        is_full
    }

    fn forget(&mut self) {
        (self.graph, self.initial_node) = (Graph::new(self.guide), None);
    }

    /// Forgets all but one node, and gives its new number.
    #[cold]
    fn keep_only(&mut self, node: u32) -> Result<u32> {
        let position = self.graph.position(node).to_vec();
        self.forget();
        self.node = None;
        Ok(*self.node.insert(self.graph.node(&position)?))
    }

    /// Fires an edge as [`Graph::follow`] does, and keeps what a trace shows.
    #[cold]
    fn trace(&mut self, node: u32, edge: u32) -> Result<u32> {
        let (target, branches) = self.graph.explore(node, edge, &mut self.stream)?;
        let (game, chosen) = (&self.guide.game, &self.graph.moves[edge as usize]);
        game.next_state(&self.traced.clone(), chosen.delay, &branches, &mut self.traced)?;
        self.fired = Fired { action: game.model[chosen.sync].action, commands: chosen.commands.to_vec() };
        Ok(target)
    }

    /// A timelock is met only if it lies within the horizon.
    #[cold]
    fn meet_timelock(&mut self, node: u32, horizon: f64) -> Result<Stop> {
        let game = &self.guide.game;
        let deadline = game.enabled(self.graph.position(node))?.deadline;
        if (self.entered + deadline) as f64 > horizon {
            return Ok(self.reach(horizon));
        }
        Err(game.timelock(self.entered_state(), deadline))
    }

    fn reach(&mut self, horizon: f64) -> Stop {
        self.horizon = self.horizon.max(horizon);
        Stop::Horizon
    }

    /// The state as it was entered.
    fn entered_state(&self) -> &[i64] {
        match self.node {
            Some(node) if !self.guide.watch.trace => self.guide.game.state(self.graph.position(node)),
            _ => &self.traced,
        }
    }
}

impl Stepper for Guided<'_> {
    #[inline]
    fn begin(&mut self, origin: Origin, stream: Stream) -> Result<()> {
        let Guide { game, watch, initial, .. } = self.guide;
        // A snapshot holds a whole position, which begins with the state.
        let (start, steps, time) = origin.read(initial);
        (self.stream, self.steps, self.horizon, self.node, self.pending) = (stream, steps, 0.0, None, None);
        (self.entered, self.waited) = if game.model.kind.has_rates() { (0, time) } else { (time as i64, 0.0) };
        self.banked.fill(0.0);
        if watch.trace {
            game.state(start).clone_into(&mut self.traced);
        }
        if self.must_forget() {
            self.forget();
        }
        self.node = Some(match (origin, self.initial_node) {
            (Origin::Initial, Some(node)) => node,
            (Origin::Initial, None) => *self.initial_node.insert(self.graph.node(&game.start(start))?),
            (Origin::State(_), _) => self.graph.node(&game.start(start))?,
            (Origin::Snapshot(_), _) => self.graph.node(start)?,
        });
        Ok(())
    }

    fn snapshot(&self, into: &mut Vec<i64>) {
        self.graph.position(self.node.expect("a path has begun")).clone_into(into);
        into.extend([self.steps as i64, self.entry_time().to_bits() as i64]);
    }

    fn advance(&mut self, limit: Limit) -> Result<Stop> {
        let guide = self.guide;
        let last = if guide.game.is_timed() { (limit.horizon.floor() as i64).min(MAX_TICKS) } else { i64::MAX };
        let mut node = self.node.expect("a path has begun");
        while self.steps < limit.steps {
            if self.pending.is_none() && self.must_forget() {
                node = self.keep_only(node)?;
            }
            if matches!(self.graph.nodes[node as usize].plan, Plan::Unknown) {
                let warn = |warning, module| self.warnings.add(warning, &guide.game.model[module]);
                self.graph.nodes[node as usize].plan = self.graph.plan(node, warn)?;
            }
            let here = self.graph.nodes[node as usize];
            let edge = match (self.pending.take(), here.plan) {
                (Some(edge), _) | (_, Plan::Evenly { first: edge, count: 1 }) => edge,
                (_, Plan::Evenly { first, count }) => first + self.stream.below(count.into()) as u32,
                (_, Plan::Race(enabled)) => self.graph.race(enabled, &mut self.stream),
                (_, Plan::Ask(enabled)) => match self.graph.ask(node, enabled, &mut self.stream) {
                    Some(edge) => edge,
                    None => return Ok(Stop::Stuck { deadlock: false }),
                },
                (_, Plan::Wait { first, count, sums }) => {
                    // The draws are kept only if the transition fires, so that a horizon does not alter the path.
                    let mut stream = self.stream.clone();
                    let (place, delay) = self.graph.wait(sums, count, &mut stream);
                    if self.waited + delay > limit.horizon {
                        return Ok(self.reach(limit.horizon));
                    }
                    let rates = self.graph.rates(node);
                    self.banked.iter_mut().zip(rates).for_each(|(banked, rate)| *banked += rate * delay);
                    (self.stream, self.waited) = (stream, self.waited + delay);
                    first + place
                }
                (_, Plan::BySlice { first, enabled }) => match self.graph.at_time(node, first, enabled, self.waited) {
                    (edge, 1) => edge,
                    (first, count) => first + self.stream.below(count.into()) as u32,
                },
                (_, Plan::Stuck { deadlock }) => return Ok(Stop::Stuck { deadlock }),
                (_, Plan::Timelock) => return self.meet_timelock(node, limit.horizon),
                (_, Plan::Unknown) => unreachable!("the node was just planned"),
            };
            let moment = self.entered + self.graph.edges[edge as usize].duration;
            if moment > last {
                self.pending = Some(edge);
                let reached = (last < MAX_TICKS).then(|| self.reach(limit.horizon));
                return reached.ok_or_else(|| out_of_time(guide.game.grid));
            }
            node = match guide.watch.trace {
                false => self.graph.follow(node, edge, &mut self.stream)?,
                true => self.trace(node, edge)?,
            };
            if !self.banked.is_empty() {
                self.banked.iter_mut().zip(self.graph.gains(edge)).for_each(|(banked, gain)| *banked += gain);
            }
            (self.node, self.entered, self.steps) = (Some(node), moment, self.steps + 1);
            if self.graph.nodes[node as usize].class != here.class {
                return Ok(Stop::Changed);
            }
        }
        Ok(Stop::Steps)
    }

    fn state(&self, into: &mut Vec<i64>) {
        self.entered_state().clone_into(into);
        count_from(self.guide.game.model, (self.horizon as i64 - self.entered).max(0), into);
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn time(&self) -> f64 {
        self.horizon.max(self.entry_time())
    }

    fn atoms(&self) -> &[bool] {
        self.node.map_or(&self.blank, |node| self.graph.atoms(node))
    }

    fn earned(&self, reward: usize) -> f64 {
        let rate = self.node.map_or(0.0, |node| self.graph.rates(node)[reward]);
        self.banked[reward] + rate * (self.time() - self.entry_time()) / self.guide.per_unit()
    }

    fn fired(&self) -> Fired {
        self.fired.clone()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings.pending)
    }
}
