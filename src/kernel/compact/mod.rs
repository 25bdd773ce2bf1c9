//! A model without clocks, compiled whole into one native loop.
//!
//! The loop keeps a bit for each enabled transition. Every update has code of its own, which looks again only at
//! the parts of guards, atoms and rewards that it can have changed. The loop returns when an atom changes.

mod choose;
mod earn;
mod emit;
mod fire;
mod frame;
mod observed;
mod plan;
mod settle;
mod stepper;
#[cfg(test)]
mod tests;

use cranelift_codegen::ir::{Block, InstBuilder, types};

use self::emit::{Emitter, Tables};
use self::frame::{Exit, Layout};
use self::observed::ObservedStepper;
use self::plan::Plan;
use self::stepper::CompactStepper;
use super::guards::{self, Word};
use super::native::jit::{Jit, Unavailable};
use super::{Setup, Stepper, Watch};
use crate::model::{Branch, Expr, Model, RewardItem};

/// Cranelift takes about a second for this many instructions in one function.
const LARGEST_LOOP: usize = 200_000;

/// What the loop watches for an [`ObservedStepper`].
static TRACE: Watch = Watch { atoms: Vec::new(), rewards: Vec::new(), observations: Vec::new(), trace: true };

pub struct Compact<'a> {
    setup: Setup<'a>,
    /// A watch that is too large to be part of the loop.
    left_out: Option<&'a Watch>,
    plan: Plan,
    layout: Layout,
    entry: unsafe extern "C" fn(*mut i64) -> usize,
    /// The code, and the tables whose addresses are in it.
    _held: (Jit, Vec<Word>, Tables),
}

impl<'a> Compact<'a> {
    /// `None` if the model is too large to be worth compiling whole. The watch has no say in that, since another
    /// engine would make other paths of the same streams.
    pub fn new(setup: Setup<'a>) -> Result<Option<Self>, Unavailable> {
        let model = setup.model;
        let Some(plan) = Plan::new(model).filter(|plan| model_size(model, plan) <= LARGEST_LOOP) else {
            return Ok(None);
        };
        let left_out = (watch_size(setup, &plan) > LARGEST_LOOP).then_some(setup.watch);
        let watch = if left_out.is_some() { &TRACE } else { setup.watch };
        let setup = Setup { watch, ..setup };
        let words = guards::factorise(model, &plan.moves.iter().map(|one| &one.guard).collect::<Vec<_>>());
        let layout = Layout {
            words: plan.words(),
            atoms: watch.atoms.len(),
            rewards: watch.rewards.len(),
            variables: model.variables.len(),
            modules: model.modules.len(),
        };
        let state_items = watch.rewards.iter().flat_map(|&rewards| &model[rewards].states);
        let mut rate_reads: Vec<_> =
            state_items.flat_map(|i| [&i.guard, &i.value]).flat_map(|e| e.variables()).collect();
        rate_reads.sort_unstable();
        let (mut jit, mut tables) = (Jit::new()?, Tables::default());
        let function = jit.function(&[types::I64], &[types::I64], |b, arguments| {
            let emitter = Emitter {
                exits: Exit::ALL.map(|_| b.create_block()),
                b,
                setup,
                plan: &plan,
                words: &words,
                layout,
                tables: &mut tables,
                frame: arguments[0],
                aftermaths: Default::default(),
                aftermath_order: Vec::new(),
                atom_reads: watch.atoms.iter().map(|(atom, _)| atom.variables()).collect(),
                rate_reads,
                watch_instructions: 0,
            };
            emitter.whole_loop()
        })?;
        let Some(function) = function else { return Ok(None) };
        jit.finish()?;
        // SAFETY: the function was just compiled with this signature, in the platform's calling convention.
        let entry =
            unsafe { std::mem::transmute::<*const u8, unsafe extern "C" fn(*mut i64) -> usize>(jit.address(function)) };
        Ok(Some(Self { setup, left_out, plan, layout, entry, _held: (jit, words, tables) }))
    }

    pub fn stepper(&self) -> Box<dyn Stepper + '_> {
        let stepper = CompactStepper::new(self);
        match self.left_out {
            None => Box::new(stepper),
            Some(watch) => Box::new(ObservedStepper::new(stepper, Setup { watch, ..self.setup })),
        }
    }

    /// Runs the loop on a frame whose variables are within their ranges.
    #[inline]
    fn run(&self, frame: &mut [i64]) -> Exit {
        assert_eq!(frame.len(), self.layout.cells());
        // SAFETY: the code touches only the cells of the layout and the tables in `_held`. It indexes those by
        // variables, which the stepper checks on the way in and the code checks at each update.
        Exit::ALL[unsafe { (self.entry)(frame.as_mut_ptr()) }]
    }
}

fn size(expr: &Expr) -> usize {
    expr.size() as usize
}

/// The nodes of the model's expressions that the loop holds, before guards are repeated in aftermaths.
fn model_size(model: &Model, plan: &Plan) -> usize {
    let branch = |b: &Branch| size(&b.weight) + b.assignments.iter().map(|a| size(&a.value)).sum::<usize>();
    let commands = plan.moves.iter().flat_map(|one| &one.commands);
    let guards = plan.moves.iter().map(|one| size(&one.guard));
    commands.flat_map(|&command| &model[command].branches).map(branch).chain(guards).sum()
}

/// The nodes that the watch adds.
fn watch_size(Setup { model, watch, .. }: Setup, plan: &Plan) -> usize {
    let item_size = |item: &RewardItem| size(&item.guard) + size(&item.value);
    let rewards = || watch.rewards.iter().map(|&rewards| &model[rewards]);
    let mut total: usize = watch.atoms.iter().map(|(atom, _)| size(atom)).sum();
    total += rewards().flat_map(|rewards| &rewards.states).map(item_size).sum::<usize>();
    for one in &plan.moves {
        let shown = model[one.sync].action;
        let earned = rewards().flat_map(|rewards| &rewards.transitions).filter(|(action, _)| *action == shown);
        total += earned.map(|(_, item)| item_size(item)).sum::<usize>();
        let payoffs = rewards().filter_map(|rewards| rewards.by_outcome.get(&one.sync)).flatten();
        total += payoffs.map(|payoff| item_size(&payoff.item) + payoff.branches.len()).sum::<usize>();
    }
    total
}

impl Emitter<'_, '_> {
    /// Emits the function, or gives up and says false if it grows too large.
    fn whole_loop(mut self) -> bool {
        let plan = self.plan;
        let [head, idle] = [(); 2].map(|()| self.b.create_block());
        let moves: Vec<Block> = plan.moves.iter().map(|_| self.b.create_block()).collect();
        let wide: Vec<Block> = plan.wide.iter().map(|_| self.b.create_block()).collect();
        self.b.ins().jump(head, &[]);
        self.b.switch_to_block(head);
        self.head(&moves, &wide);
        for index in plan.classes.iter().flat_map(|class| class.moves()) {
            self.b.switch_to_block(moves[index]);
            self.fire(index, idle);
        }
        for (sync, &block) in plan.wide.iter().zip(&wide) {
            self.b.switch_to_block(block);
            self.fire_wide(sync, &moves, idle);
        }
        self.b.switch_to_block(idle);
        self.idle();
        if self.b.func.dfg.num_insts() - self.watch_instructions + self.aftermath_size() > LARGEST_LOOP {
            return false;
        }
        self.settle(head);
        for exit in Exit::ALL {
            self.b.switch_to_block(self.exit(exit));
            self.b.set_cold_block(self.exit(exit));
            let code = self.b.ins().iconst(types::I64, exit as i64);
            self.b.ins().return_(&[code]);
        }
        true
    }
}
