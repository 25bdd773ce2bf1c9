//! The search for the strategy that makes a quantity greatest or least. It only finds one: measuring it is for
//! fresh paths. Its budgets count work and never time, so the seed alone decides what is found.

mod arena;
mod contest;
mod iteration;
mod learn;
mod objective;
mod positions;

use std::sync::atomic::AtomicBool;

use super::PathOptions;
use super::condition::unless_halted;
use crate::error::Result;
use crate::kernel::strategy::{Fallback, Game, Memory, Strategy};
use crate::kernel::{Adversary, Stream};
use crate::logic::{Optimum, PathFormula, Quantity};
use crate::model::{Domain, Model, ModelType};
use crate::source::Span;
use arena::{Arena, Menu};
use contest::{Contest, Trial};
use iteration::Solution;
use learn::Learner;
use objective::Objective;

/// Work is in units of [`Search::step_cost`]; each is some tens of nanoseconds.
const EXPLORING: u64 = 200_000_000;
const LEARNING: u64 = 100_000_000;
const ROUND: u64 = 10_000_000;
/// A strategy with rules runs on the interpreter. Where a path costs more than this, measuring it would take too long.
const DEAREST_PATH: u64 = 100_000;
/// Steps of native code in a trial of a built-in adversary.
const BUILTIN_STEPS: u64 = 1 << 21;
const HASHES: u64 = 16;

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub model: &'a Model,
    pub initial: &'a [i64],
    /// Without nested operators or a long-run part.
    pub quantity: &'a Quantity,
    pub span: &'a Span,
    pub optimum: Optimum,
    /// Their adversary and strategy are not read.
    pub paths: PathOptions<'a>,
    pub max_memory: usize,
    /// Setting it ends the search with `Interrupted`.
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
    pub strategy: Strategy,
    /// Whether the whole game was explored and solved.
    pub is_solved: bool,
}

impl<'a> Search<'a> {
    pub fn run(&self) -> Result<Found> {
        let objective = Objective::new(self.model, self.paths.grid, self.quantity, self.span);
        let Some(objective) = &objective else { return self.by_sampling(None) };
        let game = Game::new(self.model, self.paths.grid, objective.memory());
        if objective.on_entry(&game.start(self.initial))?.is_some() {
            return Ok(Found { strategy: self.builtin(Adversary::Uniform), is_solved: true });
        }
        let arena = Arena::explore(self, &game, objective, Menu::All, EXPLORING)?;
        if !arena.is_whole() {
            return self.by_sampling(Some((objective, &game, arena)));
        }
        let (_, strategy) = self.solve(objective, &game, &arena, Fallback::Builtin(Adversary::Uniform))?;
        Ok(Found { strategy, is_solved: true })
    }

    /// The score of the best strategy within an arena, and that strategy.
    fn solve(&self, objective: &Objective, game: &Game, arena: &Arena, fallback: Fallback) -> Result<(f64, Strategy)> {
        let solution = Solution::new(self, objective, arena)?;
        let tables = vec![arena.table(self, game, &solution.policy)?];
        Ok((solution.score(), Strategy { grid: self.paths.grid, memory: objective.memory(), tables, fallback }))
    }

    /// For a game that is too large, of which the arena is the beginning, or a quantity that makes no game.
    fn by_sampling(&self, begun: Option<(&Objective, &Game, Arena)>) -> Result<Found> {
        let deadline = begun.as_ref().and_then(|(objective, ..)| self.deadline_to_outlast(objective));
        let mut contest = Contest { search: self, deadline, max_steps: self.paths.max_steps };
        let (adversary, mut best) = self.best_builtin(&mut contest)?;
        let mut champion = self.builtin(adversary);
        let path_cost = (best.steps / best.paths).max(1).saturating_mul(self.step_cost());
        if path_cost > DEAREST_PATH {
            return Ok(Found { strategy: champion, is_solved: false });
        }
        let fallback = || Fallback::Builtin(adversary);
        let (round, mut finalists, mut narrowed) = (ROUND / self.step_cost(), Vec::new(), Vec::new());
        let memory = begun.as_ref().map_or_else(Memory::default, |(objective, ..)| objective.memory());
        if let Some((objective, game, mut arena)) = begun {
            arena.close(if best.score.is_finite() { self.sign() * best.score } else { 0.0 });
            finalists.push(self.solve(objective, game, &arena, fallback())?.1);
            drop(arena);
            for menu in [Menu::Latest, Menu::Earliest].into_iter().filter(|_| self.model.kind == ModelType::Pta) {
                let arena = Arena::explore(self, game, objective, menu, EXPLORING / 2)?;
                if arena.is_whole() {
                    narrowed.push(self.solve(objective, game, &arena, fallback())?);
                }
            }
            for sighted in [false, true] {
                let paths = (LEARNING / 2 / path_cost).min(1 << 15);
                let tables = Learner::new(self, game, objective, sighted).learn(paths, contest.max_steps)?;
                finalists.push(Strategy {
                    grid: self.paths.grid,
                    memory: Memory::default(),
                    tables,
                    fallback: fallback(),
                });
            }
        }
        finalists.extend(contest.winner(self.hashed(&memory), round)?);
        // These trials are on streams that chose no finalist, and a tie leaves the simpler strategy in place.
        let bar = best;
        for finalist in finalists {
            let trial = contest.trial(&finalist, 1, 2 * round)?;
            if trial.beats(&bar) && trial.score > best.score {
                (champion, best) = (finalist, trial);
            }
        }
        // A solved value is known, however small, while a sampled one holds a bonus for closeness.
        for (score, strategy) in narrowed {
            let bar = Trial { score: score + contest::CLOSENESS, ..Trial::default() };
            if !best.beats(&bar) {
                (champion, best) = (strategy, bar);
            }
        }
        Ok(Found { strategy: champion, is_solved: false })
    }

    /// Also limits the contest's paths to far more steps than those of `uniform` have.
    fn best_builtin(&self, contest: &mut Contest) -> Result<(Adversary, Trial)> {
        let mut best = (Adversary::Uniform, contest.trial(&self.builtin(Adversary::Uniform), 0, BUILTIN_STEPS)?);
        let usual = if best.1.score.is_finite() { best.1.longest } else { 1 << 12 };
        contest.max_steps = contest.max_steps.min(usual.saturating_mul(16).saturating_add(256));
        for adversary in [Adversary::Asap, Adversary::Alap].into_iter().filter(|_| self.model.kind == ModelType::Pta) {
            let trial = contest.trial(&self.builtin(adversary), 0, BUILTIN_STEPS)?;
            if trial.score > best.1.score {
                best = (adversary, trial);
            }
        }
        Ok(best)
    }

    /// Lightweight schedulers, which see nothing, then the variables, then the clocks and the memory too.
    fn hashed(&self, memory: &Memory) -> Vec<Strategy> {
        let variables = &self.model.variables;
        let discrete = (0..variables.len()).filter(|&place| variables[place].domain != Domain::Clock).collect();
        let sights = [Vec::new(), discrete, (0..variables.len() + 1 + memory.counted.len()).collect()];
        let strategy = |(number, observed): (u64, &Vec<usize>)| {
            let seed = Stream::derive_seed(self.seed(b"hashings"), number);
            let fallback = Fallback::Hashed { seed, observed: observed.clone() };
            Strategy { grid: self.paths.grid, memory: memory.clone(), tables: Vec::new(), fallback }
        };
        (0..).zip(sights.iter().flat_map(|sight| (0..HASHES).map(move |_| sight))).map(strategy).collect()
    }

    /// In the model's time.
    fn deadline_to_outlast(&self, objective: &Objective) -> Option<f64> {
        let Quantity::Probability(formula) = self.quantity else { return None };
        let formula = if let PathFormula::Not(inner) = formula { inner } else { formula };
        let PathFormula::Until { window, .. } = formula else { return None };
        let deadline = window.to?.value.value;
        (deadline > 0.0 && self.avoids(objective.on_goal()?)).then_some(deadline)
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

    fn builtin(&self, adversary: Adversary) -> Strategy {
        Strategy {
            grid: self.paths.grid,
            memory: Memory::default(),
            tables: Vec::new(),
            fallback: Fallback::Builtin(adversary),
        }
    }
}
