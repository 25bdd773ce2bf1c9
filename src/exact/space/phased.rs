//! A space under construction whose successors come from the interpreter: those of digital time and of a [`Game`].

use std::ops::ControlFlow;

use super::builder::Builder;
use super::{Request, Space};
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::mdp::packing::Packing;
use crate::model::{ActionId, Branch, CommandId, ModelType};
use crate::semantics::adversary::{Choice, Game, Move};
use crate::semantics::reference::Interpreter;

/// Its states are a position and a phase, whose meaning is the caller's own.
pub struct Phased<'a> {
    pub builder: Builder<'a>,
    request: &'a Request<'a>,
    /// By choice, in a `pta`.
    ticks: Vec<bool>,
    /// By choice, in an `ma`.
    sojourns: Vec<f64>,
    slots: Vec<i64>,

    // The choice being written.
    entries: Vec<(u32, f64)>,
    rewards: Vec<f64>,
}

impl<'a> Phased<'a> {
    /// Positions lie in these ranges, and phases in `0..=last_phase`.
    pub fn new(ranges: Vec<(i64, i64)>, last_phase: i64, request: &'a Request, resources: &'a Resources) -> Self {
        let builder = Builder::new(Packing::new(ranges.into_iter().chain([(0, last_phase)])), request, resources);
        let (ticks, sojourns, slots, entries) = Default::default();
        Self { builder, request, ticks, sojourns, slots, entries, rewards: vec![0.0; request.rewards.len()] }
    }

    pub fn number(&mut self, position: &[i64], phase: i64) -> Result<u32> {
        position.clone_into(&mut self.slots);
        self.slots.push(phase);
        self.builder.insert(&self.slots)
    }

    /// Copies out the position of the state that is to be written next, and gives its number and phase.
    pub fn pending(&self, position: &mut Vec<i64>) -> Option<(usize, i64)> {
        let number = self.builder.pending()?;
        self.builder.store.unpack(number, position);
        Some((number, position.pop()?))
    }

    /// Adds an entry to the choice being written.
    pub fn lead_to(&mut self, position: &[i64], phase: i64, chance: f64) -> Result<()> {
        position.clone_into(&mut self.slots);
        self.lead_to_slots(phase, chance)
    }

    fn lead_to_slots(&mut self, phase: i64, chance: f64) -> Result<()> {
        self.builder.afford(self.entries.len(), 0)?;
        self.slots.push(phase);
        // A product of tiny chances may round to zero, but its target can still be reached.
        self.entries.push((self.builder.insert(&self.slots)?, chance.max(f64::MIN_POSITIVE)));
        Ok(())
    }

    /// Adds the rewards and outcomes of a choice, which are in phase 0. Resting leads back to the position.
    pub fn take(&mut self, game: &Game, position: &[i64], choice: &Choice, chance: f64) -> Result<()> {
        let here = Interpreter::new(game.model, game.state(position));
        let mut fire = |chosen: &Move, scale: f64, rate: f64| {
            self.earn(here, game.model[chosen.sync].action, scale * rate)?;
            self.fire(here, &chosen.commands, scale, |branches, next| game.successor(position, chosen, branches, next))
        };
        match choice {
            Choice::Move(chosen) => fire(chosen, chance, 1.0),
            Choice::Wait(rates) => {
                let scale = chance * rates.sojourn();
                rates.moves.iter().try_for_each(|(rate, chosen)| fire(chosen, scale, *rate))
            }
            Choice::Rest => self.lead_to(position, 0, chance),
        }
    }

    /// Adds the rewards of a transition that is taken with this chance.
    pub fn earn(&mut self, here: Interpreter, action: Option<ActionId>, chance: f64) -> Result<()> {
        for (sum, &rewards) in self.rewards.iter_mut().zip(self.request.rewards) {
            *sum += chance * here.transition_reward(rewards, action)?;
        }
        Ok(())
    }

    /// Adds the outcomes of a transition, in phase 0. `scale` turns the weight of an outcome into its chance.
    pub fn fire(
        &mut self,
        here: Interpreter,
        commands: &[CommandId],
        scale: f64,
        mut successor: impl FnMut(&[&Branch], &mut Vec<i64>) -> Result<()>,
    ) -> Result<()> {
        let visited = here.outcomes(commands, |weight, branches| {
            successor(branches, &mut self.slots)?;
            self.lead_to_slots(0, scale * weight).map(ControlFlow::Continue)
        });
        visited.map(drop)
    }

    /// In a `pta`, only whether the duration is 0 is kept.
    pub fn end_choice(&mut self, duration: f64) {
        self.builder.push_choice(self.entries.drain(..), &self.rewards);
        self.rewards.fill(0.0);
        match self.request.model.kind {
            ModelType::Pta => self.ticks.push(duration > 0.0),
            ModelType::Ma => self.sojourns.push(duration),
            _ => {}
        }
    }

    /// Writes a whole choice, which takes one tick.
    pub fn tick_to(&mut self, position: &[i64], phase: i64) -> Result<()> {
        self.lead_to(position, phase, 1.0).map(|()| self.end_choice(1.0))
    }

    pub fn finish(mut self, initial: Vec<u32>) -> Space {
        let kind = self.request.model.kind;
        self.builder.mdp.ticks = (kind == ModelType::Pta).then_some(self.ticks);
        // Fractions are recomputed from the model alone, which does not know what was chosen.
        let space = self.builder.finish(&Request { exact_weights: false, ..*self.request }, initial);
        if kind == ModelType::Ma { space.with_sojourns(self.sojourns) } else { space }
    }
}
