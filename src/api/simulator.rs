//! Steps a model by hand, on the reference semantics.

use std::fmt;

use rand::RngExt;
use rand_distr::Exp1;

use super::stack::{DeepDrop, on_large_stack};
use crate::base::error::{Error, Result};
use crate::model::{Branch, Domain, Form, Model, ModelType, Value};
use crate::semantics::adversary::{self, Decision, EnabledChoices, Game, Memory, Move, Timing};
use crate::semantics::race::{MAX_TICKS, out_of_time};
use crate::semantics::reference::Interpreter;
use crate::semantics::window::NEVER;
use crate::semantics::{Grid, Stream, Times};

self_cell::self_cell!(
    struct Rules {
        owner: Model,
        #[covariant]
        dependent: Game,
    }
);

/// One path through a model, on which the caller is the adversary. Branches, rates and distributions are left to
/// chance. A call that fails leaves the path as it was.
///
/// ```
/// use wald::{Input, Study, Value};
///
/// let text = "pta module alarm rung : bool; x : clock; invariant !rung => x<=6 endinvariant
///     [ring] !rung & x>=2 -> (rung'=true); endmodule";
/// let mut path = Study::new(Input::text("alarm", text)?).load()?.simulator(1)?;
///
/// let choices = path.choices()?;
/// assert_eq!((choices[0].action.as_deref(), &choices[0].window[..]), (Some("ring"), &[(2.0, 6.0)][..]));
/// assert!(path.step_after(0, 7.0).is_err());
/// path.step_after(0, 3.5)?;
/// assert_eq!((path.time(), path.value("rung")), (3.5, Some(Value::Bool(true))));
/// assert!(path.choices()?.is_empty());
///
/// path.reset(2);
/// assert_eq!(path.value("x"), Some(Value::Real(0.0)));
/// # Ok::<(), wald::Error>(())
/// ```
pub struct Simulator {
    rules: DeepDrop<Rules>,
    initial: Vec<i64>,
    path: Path,
}

#[derive(Clone)]
struct Path {
    /// Clocks are counted from now.
    state: Vec<i64>,
    stream: Stream,
    /// The steps or ticks that have passed, and the time spent waiting for rates. One of the two is 0.
    ticks: i64,
    waited: f64,
    /// Why the initial values could not be drawn.
    fault: Option<Error>,
}

/// A way to leave the current state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The action of its transition, if that has one.
    pub action: Option<String>,
    /// The module and the line of each command that takes part. There is none if chance picks the transition: in a
    /// `dtmc`, and where rates race in a `ctmc` or an `ma`. That is then the only choice.
    pub commands: Vec<(String, usize)>,
    /// In a `pta`, the delays after which it can be taken: rising intervals with both ends included, of which the last
    /// may end at infinity. A strict bound lies one tick further in. In other models it is empty.
    pub window: Vec<(f64, f64)>,
}

impl Path {
    fn start(game: &Game, initial: &[i64], seed: u64) -> Self {
        let mut path =
            Self { state: initial.to_vec(), stream: Stream::of_path(seed, 0), ticks: 0, waited: 0.0, fault: None };
        path.fault = game.model.start.iter().try_for_each(|update| path.update(game, &[update], 0)).err();
        path
    }

    /// Makes the draws and the updates of these branches, after a delay.
    fn update(&mut self, game: &Game, branches: &[&Branch], delay: i64) -> Result<()> {
        let (mut before, draws) = (self.state.clone(), branches.iter().flat_map(|branch| &branch.draws));
        for draw in draws.clone() {
            before[draw.variable.index()] = Interpreter::new(game.model, &before).draw(draw, &mut self.stream)?;
        }
        game.next_state(&before, delay, branches, &mut self.state)?;
        draws.for_each(|draw| self.state[draw.variable.index()] = 0);
        Ok(())
    }
}

impl Simulator {
    pub(super) fn new(model: &Model, initial: Vec<i64>, seed: u64) -> Result<Self> {
        const WHO: &str = "a `Simulator`";
        model.require_only(&[Form::Listener, Form::Write, Form::Start], WHO)?;
        let model = model.without_listeners(WHO)?.into_owned();
        let is_pta = model.kind == ModelType::Pta;
        let grid = if is_pta { Grid::suiting(&Times::of(&model, &initial, &[], None)) } else { Grid::Digital };
        let rules = DeepDrop::new(Rules::new(model, |model| Game::new(model, grid, Memory::default())));
        let path = Path::start(rules.borrow_dependent(), &initial, seed);
        path.fault.clone().map_or(Ok(Self { rules, path, initial }), Err)
    }

    /// Goes back to the initial state and to time 0. The same seed and the same steps give the same path.
    /// An error in drawing the initial values is reported by the next step.
    pub fn reset(&mut self, seed: u64) {
        self.path = on_large_stack(|| Ok(Path::start(self.game(), &self.initial, seed)))
            .unwrap_or_else(|error| Path { fault: Some(error), ..self.path.clone() });
    }

    /// The model's time; steps in a `dtmc` or an `mdp`.
    pub fn time(&self) -> f64 {
        self.in_units(self.path.ticks) + self.path.waited
    }

    /// The name and the value of every variable and clock.
    pub fn state(&self) -> impl Iterator<Item = (&str, Value)> {
        let slots = self.game().model.variables.iter().zip(&self.path.state);
        slots.filter(|(variable, _)| !variable.is_hidden()).map(|(variable, &slot)| {
            let value = match variable.domain {
                Domain::Bool => Value::Bool(slot != 0),
                Domain::Int { .. } => Value::Int(slot),
                Domain::Real => Value::Real(f64::from_bits(slot as u64)),
                Domain::Clock => Value::Real(self.in_units(-slot)),
            };
            (variable.name.as_str(), value)
        })
    }

    /// The value of the variable or clock with this name, such as `x` or `queue[2]`.
    pub fn value(&self, name: &str) -> Option<Value> {
        self.state().find_map(|(own, value)| (own == name).then_some(value))
    }

    /// What can be done now. There is nothing if the state stays for ever, and a timelock is an error. A `pta` does not
    /// offer transitions that change nothing.
    pub fn choices(&self) -> Result<Vec<Choice>> {
        on_large_stack(|| {
            let enabled = self.enabled()?;
            if self.is_left_to_chance(&enabled) {
                return Ok(vec![Choice { action: None, commands: Vec::new(), window: Vec::new() }]);
            }
            let model = self.game().model;
            let choices = enabled.racers.iter().map(|racer| {
                let commands = racer.commands.iter().map(|&command| &model[command]);
                let window = racer.until(enabled.deadline);
                let window = window.intervals().iter().filter(|_| model.kind == ModelType::Pta);
                Choice {
                    action: model[racer.sync].action.map(|action| model[action].clone()),
                    commands: commands
                        .map(|it| (model[it.module].name.trim_end_matches('?').to_owned(), it.span.line()))
                        .collect(),
                    window: window.map(|delays| (self.in_units(delays.first), self.in_units(delays.last))).collect(),
                }
            });
            Ok(choices.collect())
        })
    }

    /// Takes the choice with this index, in a `pta` as early as it can. Gives the action of the transition that fired.
    pub fn step(&mut self, choice: usize) -> Result<Option<String>> {
        self.take(choice, Timing::Earliest)
    }

    /// As [`Self::step`], after a delay in the choice's window, which is rounded to a tick. Only a `pta` takes one.
    pub fn step_after(&mut self, choice: usize, delay: f64) -> Result<Option<String>> {
        let Game { model, grid, .. } = self.game();
        if model.kind != ModelType::Pta {
            let what = format!("only a pta takes a delay, but this model is of type {}", model.kind.name());
            return Err(Error::input(what));
        }
        if !(delay >= 0.0 && delay.is_finite()) {
            return Err(Error::input(format!("a delay must be a finite time, 0 or more, but it is {delay}")));
        }
        let ticks = (delay * grid.ticks_per_unit() as f64).round_ties_even() as i64;
        self.take(choice, Timing::After(ticks.min(MAX_TICKS + 1)))
    }

    fn take(&mut self, choice: usize, timing: Timing) -> Result<Option<String>> {
        let mut path = self.path.clone();
        let action = on_large_stack(|| {
            let chosen = self.resolve(choice, timing, &mut path)?;
            self.fire(&chosen, &mut path)?;
            let model = self.game().model;
            Ok(model[chosen.sync].action.map(|action| model[action].clone()))
        })?;
        self.path = path;
        Ok(action)
    }

    /// The transition and the delay that a choice comes to.
    fn resolve(&self, choice: usize, timing: Timing, path: &mut Path) -> Result<Move> {
        let enabled = self.enabled()?;
        let by_chance = self.is_left_to_chance(&enabled);
        let count = if by_chance { 1 } else { enabled.racers.len() };
        if choice >= count {
            return Err(Error::input(format!("there is no choice {choice}: this state has {count}, counted from 0")));
        }
        if let Some(rates) = &enabled.rates {
            path.waited += path.stream.0.sample::<f64, _>(Exp1) * rates.sojourn();
            let weights: Vec<_> = rates.moves.iter().map(|(rate, _)| *rate).collect();
            return Ok(rates.moves[path.stream.pick(&weights)].1.clone());
        }
        let index = if by_chance { path.stream.below(enabled.racers.len() as u64) as usize } else { choice };
        let (sync, commands) = (enabled.racers[index].sync, enabled.racers[index].commands.clone());
        match enabled.admit(&Decision::Fire { sync, commands, timing }) {
            Some(adversary::Choice::Move(chosen)) => Ok(chosen),
            _ => Err(Error::input(format!("the delay is outside the window of choice {choice}"))),
        }
    }

    fn fire(&self, chosen: &Move, path: &mut Path) -> Result<()> {
        let (game, mut branches) = (self.game(), Vec::new());
        for &command in &chosen.commands {
            let weights = Interpreter::new(game.model, &path.state).weights(command)?;
            branches.push(&game.model[command].branches[path.stream.pick(&weights)]);
        }
        path.ticks += game.duration(chosen);
        if path.ticks > MAX_TICKS {
            return Err(out_of_time(game.grid));
        }
        path.update(game, &branches, chosen.delay)
    }

    fn enabled(&self) -> Result<EnabledChoices> {
        self.path.fault.clone().map_or(Ok(()), Err)?;
        let enabled = self.game().enabled(&self.path.state)?;
        self.game().require_choice(&self.path.state, &enabled)?;
        Ok(enabled)
    }

    fn is_left_to_chance(&self, enabled: &EnabledChoices) -> bool {
        enabled.rates.is_some() || !(self.game().model.kind.has_choices() || enabled.racers.is_empty())
    }

    fn game(&self) -> &Game<'_> {
        self.rules.borrow_dependent()
    }

    fn in_units(&self, ticks: i64) -> f64 {
        if ticks == NEVER { f64::INFINITY } else { ticks as f64 / self.game().grid.ticks_per_unit() as f64 }
    }
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Simulator").field("time", &self.time()).field("state", &Vec::from_iter(self.state())).finish()
    }
}
