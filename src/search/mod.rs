//! The search for the adversary that makes a quantity greatest or least. It only finds one: measuring it is for
//! fresh paths. Its budgets count work and never time, so the seed alone decides what is found.

mod arena;
mod halving;
mod iteration;
mod learn;
mod payoff;
mod ranking;

use std::sync::atomic::AtomicBool;

use crate::base::budget::unless_halted;
use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::logic::{Optimum, Quantity};
use crate::model::Model;
use crate::semantics::adversary::{CustomAdversary, Fallback, Memory};
use crate::semantics::{Adversary, Stream};
use crate::sim::PathOptions;
use arena::{Arena, Menu};
use iteration::Solution;
use payoff::Payoff;
use ranking::Ranking;

/// Work is in units of [`Search::step_cost`]; each is some tens of nanoseconds.
const EXPLORING: u64 = 200_000_000;
const LEARNING: u64 = 60_000_000;
/// A model with dearer steps, and paths that cannot be afforded, is too large to be solved.
const DEAREST_STEP: u64 = 500;
const SMALL_MEMORY: usize = 4 << 20;
/// The time bound of an `ma` is cut into at most so many slices, and into fewer if there would be too many positions.
const MOST_SLICES: u64 = 256;
const SLICED_POSITIONS: u64 = 400_000;

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub model: &'a Model,
    pub initial: &'a [i64],
    /// Without nested operators or a long-run part.
    pub quantity: &'a Quantity,
    pub span: &'a Span,
    pub optimum: Optimum,
    /// The search puts its own adversary in these.
    pub paths: PathOptions<'a>,
    pub max_memory: usize,
    /// Setting it ends the search with the best adversary so far.
    pub halt: &'a AtomicBool,
    pub progress: &'a dyn Fn(Stage),
}

/// How far the current step of a search is.
#[derive(Clone, Copy)]
pub enum Stage {
    Positions(usize),
    Paths(u64),
}

pub struct Found {
    pub custom: CustomAdversary,
    /// Whether the whole game was explored and solved.
    pub is_solved: bool,
    /// What ended the search early. The adversary is then the best so far.
    pub stop: Option<Error>,
}

impl Found {
    fn keep(&mut self, custom: CustomAdversary, is_solved: bool) {
        (self.custom, self.is_solved) = (custom, is_solved);
    }
}

impl<'a> Search<'a> {
    pub fn run(&self) -> Result<Found> {
        let mut found = Found { custom: self.builtin(Adversary::Uniform), is_solved: false, stop: None };
        match self.improve(&mut found) {
            Err(error) if error.is_stop() => Ok(Found { stop: Some(error), ..found }),
            ended => ended.map(|()| found),
        }
    }

    fn improve(&self, found: &mut Found) -> Result<()> {
        let payoff = self.payoff()?;
        let deadline = payoff
            .as_ref()
            .and_then(|payoff| payoff.deadline().filter(|_| payoff.on_goal().is_some_and(|value| self.avoids(value))));
        if !self.model.is_playable() {
            return Ranking::new(self, deadline, found).map(drop);
        }
        let Some(payoff) = &payoff else { return Ranking::new(self, deadline, found)?.try_hashed(&Memory::default()) };
        let game = &payoff.game;
        if payoff.on_entry(&game.start(self.initial))?.is_some() {
            found.is_solved = true;
            return Ok(());
        }
        let mut arena = Arena::new(self, payoff, Menu::All).explore(EXPLORING / 16)?;
        if !arena.is_whole() {
            let ranking = Ranking::new(self, deadline, found)?;
            if self.step_cost() <= DEAREST_STEP || ranking.is_affordable() {
                arena = arena.explore(EXPLORING)?;
            }
            if !arena.is_whole() {
                return self.approximate(payoff, arena, ranking);
            }
        }
        let mut keep = |custom: CustomAdversary| {
            let has_all_rules = custom.tables[0].rules.len() < arena::most_rules(self, game);
            found.keep(custom, has_all_rules);
        };
        let (mut score, custom) = self.solve(&arena, Adversary::Uniform)?;
        keep(custom);
        if let Some(menu) = arena.finer_menu() {
            drop(arena);
            let arena = Arena::new(self, payoff, menu).explore(EXPLORING / 16)?;
            if arena.is_whole() {
                let (finer, custom) = self.solve(&arena, Adversary::Uniform)?;
                if finer > score + 1e-6 * score.abs() {
                    score = finer;
                    keep(custom);
                }
            }
        }
        ranking::challenge_solved(self, payoff, score, found)
    }

    /// With as many slices of time as an `ma` has room for.
    fn payoff(&self) -> Result<Option<Payoff<'a>>> {
        let coarse = match Payoff::new(self, 1) {
            Some(coarse) if self.model.is_playable() && coarse.game.memory.slice.is_some() => coarse,
            other => return Ok(other),
        };
        let arena = Arena::new(self, &coarse, Menu::All).explore(EXPLORING / 4)?;
        let room = self.steps(EXPLORING / 4).min(self.work(SLICED_POSITIONS));
        let count = if arena.is_whole() { room / arena.mdp.state_count() as u64 } else { 1 };
        Ok(Payoff::new(self, count.clamp(1, MOST_SLICES) as u32))
    }

    /// The score of the best adversary within an arena, and that adversary.
    fn solve(&self, arena: &Arena, otherwise: Adversary) -> Result<(f64, CustomAdversary)> {
        let solution = Solution::new(self, arena)?;
        let (memory, tables) = (arena.payoff.game.memory.clone(), vec![arena.table(&solution.policy)?]);
        Ok((solution.score(), CustomAdversary { memory, tables, ..self.builtin(otherwise) }))
    }

    /// For a game that is too large, of which the arena is the beginning.
    fn approximate(&self, payoff: &Payoff, mut arena: Arena, mut ranking: Ranking) -> Result<()> {
        let (adversary, bar) = (ranking.builtin, ranking.bar.score);
        if !ranking.is_affordable() {
            return Ok(());
        }
        arena.close(if bar.is_finite() { self.sign() * bar } else { 0.0 });
        let (_, explored) = self.solve(&arena, adversary)?;
        drop(arena);
        ranking.challenge(explored)?;
        for sighted in [false, true] {
            let tables = learn::priorities(self, payoff, sighted, self.steps(LEARNING), ranking.halving.max_steps)?;
            ranking.challenge(CustomAdversary { tables, ..self.builtin(adversary) })?;
        }
        ranking.try_hashed(&payoff.game.memory)?;
        for menu in [Menu::Latest, Menu::Earliest].into_iter().filter(|_| payoff.game.is_timed()) {
            let arena = Arena::new(self, payoff, menu).explore(EXPLORING / 4)?;
            if arena.is_whole() {
                let (score, custom) = self.solve(&arena, adversary)?;
                ranking.offer_solved(score, custom);
            }
        }
        Ok(())
    }

    /// A budget. It shrinks with the memory once that is too little to hold what the work would find.
    fn work(&self, units: u64) -> u64 {
        units / (SMALL_MEMORY / self.max_memory.max(1)).clamp(1, 32) as u64
    }

    /// The interpreted steps that a budget pays for.
    fn steps(&self, units: u64) -> u64 {
        self.work(units) / self.step_cost()
    }

    /// Whether this verdict, 0 or 1, is the unwanted one.
    fn avoids(&self, verdict: f64) -> bool {
        (verdict == 1.0) == (self.optimum == Optimum::Min)
    }

    /// A value times this is a *score*, of which more is better.
    fn sign(&self) -> f64 {
        if self.optimum == Optimum::Max { 1.0 } else { -1.0 }
    }

    /// The work of listing the choices in one position.
    fn step_cost(&self) -> u64 {
        (self.model.commands.len() + self.model.variables.len() + 16) as u64
    }

    fn seed(&self, purpose: &[u8; 8]) -> u64 {
        Stream::derive_seed(self.paths.seed, u64::from_le_bytes(*purpose))
    }

    /// Called for each item of a long loop, with its number.
    fn report(&self, stage: Stage, item: usize) -> Result<()> {
        if item.is_multiple_of(64) {
            (self.progress)(stage);
        }
        unless_halted(self.halt)
    }

    fn builtin(&self, adversary: Adversary) -> CustomAdversary {
        let (memory, tables) = Default::default();
        CustomAdversary { grid: self.paths.grid, memory, tables, fallback: Fallback::Builtin(adversary) }
    }
}
