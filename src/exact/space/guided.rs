//! The chain that a custom adversary makes of a model with choices.
//!
//! A custom adversary chooses on entering a state, so a state of the chain is the position that was entered and the ticks waited
//! since. Its phase is twice those ticks, plus 1 in the auxiliary state where it is settled that another tick passes.

use hashbrown::HashMap;
use num_integer::gcd;

use super::phased::Phased;
use super::{Request, Space};
use crate::base::error::{Error, Result};
use crate::base::resources::Resources;
use crate::model::ModelType;
use crate::semantics::CustomAdversary;
use crate::semantics::adversary::{Choice, Game};
use crate::semantics::blocked::deadlock_warning;
use crate::semantics::race::{MAX_TICKS, Warning, require_closed};
use crate::semantics::window::NEVER;

pub fn build(request: &Request, custom: &CustomAdversary, cutoff: Option<u64>, resources: &Resources) -> Result<Space> {
    request.model.playable()?;
    if request.model.kind == ModelType::Pta {
        require_closed(request.model)?;
    }
    let game = &Game::new(request.model, custom.grid, custom.memory.clone());
    if request.model.kind == ModelType::Ma {
        return embedded(request, game, custom, resources);
    }
    let unit = if game.is_timed() { game.grid.ticks_per_unit() } else { 1 };
    let cutoff = cutoff.and_then(|cutoff| i64::try_from(cutoff).ok()?.checked_mul(unit)).unwrap_or(NEVER);
    let whole = |time: f64| if time.fract() == 0.0 && time <= MAX_TICKS as f64 { time as i64 } else { 1 };
    let mut tick = request.times.iter().map(|time| whole(time.value)).fold(0, gcd);
    loop {
        let positions = Phased::new(game.ranges(), i64::MAX, request, resources);
        let chain = Chain { request, game, custom, unit, cutoff, tick, positions, plans: HashMap::new(), held: 0 };
        match chain.run()? {
            Ok(space) => return Ok(space),
            Err(delay) => tick = gcd(tick, delay),
        }
    }
}

/// The chain of an `ma`, whose states are just its positions.
fn embedded(request: &Request, game: &Game, custom: &CustomAdversary, resources: &Resources) -> Result<Space> {
    if !custom.memory.is_empty() {
        let what = "the exact engine cannot follow an adversary that reads the time of a Markov automaton";
        return Err(Error::unsupported(what).help("simulate with option `engine=sim`"));
    }
    let mut positions = Phased::new(game.ranges(), 0, request, resources);
    let initial = request.initial.iter().map(|state| positions.number(&game.start(state), 0)).collect::<Result<_>>()?;
    let mut position = Vec::new();
    while let Some((number, _)) = positions.pending(&mut position) {
        let (state, mut choices) = (game.state(&position), vec![(1.0, Choice::Rest)]);
        if !request.absorbs(state) {
            choices = custom.distribution(game, &position)?;
            if choices[0].1 == Choice::Rest && game.enabled(&position)?.is_deadlock {
                positions.builder.note_deadlock(number, || deadlock_warning(game.model, state, game.grid));
            }
        }
        choices.iter().try_for_each(|(chance, choice)| positions.take(game, &position, choice, *chance))?;
        positions.end_choice(match &choices[0].1 {
            Choice::Move(_) => 0.0,
            Choice::Wait(rates) => rates.sojourn(),
            Choice::Rest => 1.0,
        });
        positions.builder.end_state()?;
    }
    Ok(positions.finish(initial))
}

/// One of the choices that are made in a position.
struct Pick {
    choice: Choice,
    /// In units of the model's time, or [`NEVER`].
    delay: i64,
    chance: f64,
    /// The chance of this pick or a later one.
    from_here: f64,
}

struct Chain<'a> {
    request: &'a Request<'a>,
    game: &'a Game<'a>,
    custom: &'a CustomAdversary,
    /// The adversary's ticks in a unit of time.
    unit: i64,
    /// In the adversary's ticks.
    cutoff: i64,
    /// Model time for a tick of the chain. It is 0 until there is a bound or a delay to divide.
    tick: i64,
    positions: Phased<'a>,
    /// For each position whose wait is being written, the picks still to come, the latest first.
    plans: HashMap<u32, Vec<Pick>>,
    /// How many picks the plans hold.
    held: usize,
}

impl Chain<'_> {
    /// Gives the space, or else a delay that the tick does not divide.
    fn run(mut self) -> Result<Result<Space, i64>> {
        let (request, game) = (self.request, self.game);
        let start = |state: &Vec<i64>| self.positions.number(&game.start(state), 0);
        let initial = request.initial.iter().map(start).collect::<Result<_>>()?;
        let (mut position, mut principals) = (Vec::new(), Vec::new());
        while let Some((number, phase)) = self.positions.pending(&mut position) {
            if phase % 2 == 1 {
                principals.push(self.positions.number(&position, phase - 1)?);
                self.positions.tick_to(&position, phase + 1)?;
            } else {
                principals.push(number as u32);
                let entered = self.positions.number(&position, 0)?;
                let plan = match self.plans.remove(&entered) {
                    Some(plan) => plan,
                    None => {
                        let plan = self.plan(number, &position)?;
                        let misfits = |&delay: &i64| delay != NEVER && gcd(self.tick, delay) != self.tick;
                        if let Some(delay) = plan.iter().map(|pick| pick.delay).find(misfits) {
                            return Ok(Err(delay));
                        }
                        plan
                    }
                };
                self.expand(entered, &position, phase, plan)?;
            }
            self.positions.builder.end_state()?;
        }
        let tick = if game.is_timed() { self.tick.max(1) as f64 } else { 1.0 };
        Ok(Ok(Space { tick, principals, ..self.positions.finish(initial) }))
    }

    /// What the adversary does on entering a position, the latest pick first.
    fn plan(&mut self, number: usize, position: &[i64]) -> Result<Vec<Pick>> {
        let game = self.game;
        let state = game.state(position);
        let show = || game.timed(position).show();
        let mut choices = vec![(1.0, Choice::Rest)];
        if !self.request.absorbs(state) {
            choices = self.custom.distribution(game, position)?;
            let enabled = game.enabled(position)?;
            if enabled.is_deadlock {
                self.positions.builder.note_deadlock(number, || deadlock_warning(game.model, state, game.grid));
            }
            if game.is_timed() {
                self.warn(position, enabled.deadline, choices[0].1 == Choice::Rest);
            }
        }
        let mut plan = Vec::new();
        for (chance, choice) in choices {
            let (choice, delay) = match &choice {
                Choice::Move(chosen) if position[game.elapsed_place()] + game.duration(chosen) <= self.cutoff => {
                    let delay = chosen.delay;
                    if delay % self.unit != 0 {
                        let (time, state) = (delay as f64 / self.unit as f64, show());
                        let what = format!("digital time needs whole delays, but this adversary waits {time}");
                        return Err(Error::unsupported(format!("{what}, in state {state}")).help(
                            "use option `engine=sim`, or an adversary that was made with option `time=digital`",
                        ));
                    }
                    (choice, delay / self.unit)
                }
                _ => (Choice::Rest, NEVER),
            };
            plan.extend((chance > 0.0).then_some(Pick { choice, delay, chance, from_here: 0.0 }));
        }
        plan.sort_by_key(|pick| std::cmp::Reverse(pick.delay));
        let mut sum = 0.0;
        for pick in &mut plan {
            sum += pick.chance;
            pick.from_here = sum;
        }
        self.held += plan.len();
        self.positions.builder.afford(0, self.held * size_of::<Pick>())?;
        Ok(plan)
    }

    /// Writes the choice of a state in which the picks for this moment may yet fire.
    fn expand(&mut self, entered: u32, position: &[i64], phase: i64, mut plan: Vec<Pick>) -> Result<()> {
        let now = phase / 2 * self.tick;
        let &Pick { delay: next, from_here: total, .. } = plan.last().expect("a plan is kept while it has a pick");
        if next == NEVER {
            self.held -= plan.len();
            return self.positions.tick_to(position, phase);
        }
        if next > now {
            self.plans.insert(entered, plan);
            return self.positions.tick_to(position, phase + 2);
        }
        while let Some(pick) = plan.pop_if(|pick| pick.delay == now) {
            self.held -= 1;
            self.positions.take(self.game, position, &pick.choice, pick.chance / total)?;
        }
        if let Some(later) = plan.last() {
            self.positions.lead_to(position, phase + 1, later.from_here / total)?;
            self.plans.insert(entered, plan);
        }
        self.positions.end_choice(0.0);
        Ok(())
    }

    fn warn(&mut self, position: &[i64], deadline: i64, rests: bool) {
        let game = self.game;
        let violated = (deadline == 0).then(|| game.timed(position).violated()).flatten();
        let stopping = (rests && deadline != NEVER).then(|| game.timed(position).stopping(deadline));
        for (warning, module) in [(Warning::Violated, violated), (Warning::Rests, stopping)] {
            let warnings = &mut self.positions.builder.warnings;
            let text = module.and_then(|module| warning.about(&game.model[module]));
            warnings.extend(text.filter(|text| !warnings.contains(text)));
        }
    }
}
