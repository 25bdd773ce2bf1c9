//! A model without clocks, compiled whole into one native loop.
//!
//! The loop keeps a bit for each enabled transition. Every update has code of its own, which looks again only at
//! the parts of guards, atoms and rewards that it can have changed. The loop returns when an atom changes.

mod choose;
mod emit;
mod fire;
mod frame;
mod plan;
mod settle;
mod stepper;
#[cfg(test)]
mod tests;

use cranelift_codegen::ir::{Block, InstBuilder, types};

use self::emit::{Emitter, Tables};
use self::frame::{Exit, Layout};
use self::plan::Plan;
use super::Setup;
use super::guards::{self, Word};
use super::native::jit::{Jit, Unavailable};
use crate::model::{Expr, RewardItem};

pub use stepper::CompactStepper;

/// Cranelift takes about a second for this many instructions in one function.
const LARGEST_LOOP: usize = 200_000;

pub struct Compact<'a> {
    setup: Setup<'a>,
    plan: Plan,
    layout: Layout,
    entry: unsafe extern "C" fn(*mut i64) -> usize,
    /// The code, and the tables whose addresses are in it.
    _held: (Jit, Vec<Word>, Tables),
}

impl<'a> Compact<'a> {
    /// `None` if the model is too large to be worth compiling whole.
    pub fn new(setup: Setup<'a>) -> Result<Option<Self>, Unavailable> {
        let Setup { model, watch, .. } = setup;
        let Some(plan) = Plan::new(model).filter(|plan| source_size(setup, plan) <= LARGEST_LOOP) else {
            return Ok(None);
        };
        let words = guards::factorise(model, &plan.moves.iter().map(|one| &one.guard).collect::<Vec<_>>());
        let layout = Layout {
            words: plan.words(),
            atoms: watch.atoms.len(),
            rewards: watch.rewards.len(),
            variables: model.variables.len(),
        };
        let state_items = watch.rewards.iter().flat_map(|&rewards| &model[rewards].states);
        let mut rate_reads: Vec<_> =
            state_items.flat_map(|i| [&i.guard, &i.value]).flat_map(|e| e.variables()).collect();
        rate_reads.sort_unstable();
        let (mut jit, mut tables) = (Jit::new()?, Tables::default());
        let function = jit.function_if(&[types::I64], &[types::I64], |b, arguments| {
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
            };
            emitter.whole_loop()
        })?;
        let Some(function) = function else { return Ok(None) };
        jit.finish()?;
        // SAFETY: the function was just compiled with this signature, in the platform's calling convention.
        let entry =
            unsafe { std::mem::transmute::<*const u8, unsafe extern "C" fn(*mut i64) -> usize>(jit.address(function)) };
        Ok(Some(Self { setup, plan, layout, entry, _held: (jit, words, tables) }))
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

/// The nodes of the expressions that the loop holds, before guards are repeated in aftermaths.
fn source_size(Setup { model, watch, .. }: Setup, plan: &Plan) -> usize {
    let size = |expr: &Expr| expr.size() as usize;
    let item_size = |item: &RewardItem| size(&item.guard) + size(&item.value);
    let rewards = || watch.rewards.iter().map(|&rewards| &model[rewards]);
    let mut total: usize = watch.atoms.iter().map(|(atom, _)| size(atom)).sum();
    total += rewards().flat_map(|rewards| &rewards.states).map(item_size).sum::<usize>();
    for one in &plan.moves {
        let earned = rewards().flat_map(|rewards| &rewards.transitions).filter(|(action, _)| *action == one.action);
        total += size(&one.guard) + earned.map(|(_, item)| item_size(item)).sum::<usize>();
        for branch in one.commands.iter().flat_map(|&command| &model[command].branches) {
            total += size(&branch.weight) + branch.assignments.iter().map(|a| size(&a.value)).sum::<usize>();
        }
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
            self.fire(&plan.moves[index], idle);
        }
        for (sync, &block) in plan.wide.iter().zip(&wide) {
            self.b.switch_to_block(block);
            self.fire_wide(sync, &moves, idle);
        }
        self.b.switch_to_block(idle);
        self.idle();
        if self.b.func.dfg.num_insts() + self.aftermath_size() > LARGEST_LOOP {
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
