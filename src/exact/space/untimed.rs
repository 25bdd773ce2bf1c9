//! Explores a model without clocks, breadth first.

use super::builder::Builder;
use super::{Request, Resolution, Space};
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::kernel::successors::{Expansion, Listing, Rows, Successors};
use crate::model::ModelType;
use crate::semantics::Grid;
use crate::semantics::blocked::deadlock_warning;
use crate::semantics::reference::Interpreter;

/// States are expanded until they have this many entries, whose targets are then looked up together.
const BATCH: usize = 256;

pub fn build(request: &Request, resources: &Resources) -> Result<Space> {
    let Request { model, rewards, absorbing, .. } = *request;
    let packing = model.packing();
    let mut builder = Builder::new(packing.clone(), request, resources);
    let initial = request.initial.iter().map(|state| builder.insert(state)).collect::<Result<_>>()?;
    let keep_choices = model.kind.has_choices() && request.resolution == Resolution::Open;
    let mut successors = Successors::new(Listing { model, packing: &packing, rewards, absorbing, keep_choices });
    let mut rows = Rows::new(packing.words(), rewards.len());
    // An entry in a batch has a target, a weight and a number, and perhaps the end and rewards of a choice.
    let entry_bytes = 8 * (packing.words() + rewards.len() + 3);
    let (mut numbers, mut choice_ends) = (Vec::new(), Vec::new());
    // The most outcomes that one state may have. It grows when a state needs more, and memory allows.
    let mut room = BATCH;
    // For an `ma`: whether each state has instant transitions.
    let mut instant = Vec::new();
    // A batch is not interrupted, and the interpreter looks at every command in every state.
    let most_states = (1 << 18) / (model.commands.len() + 1) + 1;
    while let Some(first) = builder.pending() {
        builder.afford(BATCH + room, (BATCH + room) * entry_bytes)?;
        for state in first..builder.store.len().min(first + most_states) {
            let packed = builder.store.packed.get(state);
            let expansion = successors.expand(packed, room, &mut rows)?;
            match expansion {
                Expansion::Listed { .. } => {}
                Expansion::Absorbing => rows.push_loop(packed),
                Expansion::Deadlock => {
                    rows.push_loop(packed);
                    let mut slots = Vec::new();
                    if builder.deadlocks.is_empty() {
                        packing.unpack(packed, &mut slots);
                    }
                    builder.note_deadlock(state, || deadlock_warning(model, &slots, Grid::Digital));
                }
                Expansion::TooMany => {
                    room *= 2;
                    resources.keep_going()?;
                    break;
                }
            }
            let is_instant = expansion == Expansion::Listed { has_rates: false };
            instant.extend((model.kind == ModelType::Ma).then_some(is_instant));
            choice_ends.push(rows.choice_count());
            if rows.len() >= BATCH {
                break;
            }
        }
        builder.store.packed.insert_all(rows.targets(), &mut numbers);
        let mut written = 0;
        for end in choice_ends.drain(..) {
            for choice in std::mem::replace(&mut written, end)..end {
                let (entries, earned) = rows.choice(choice, &numbers);
                builder.push_choice(entries, earned);
            }
            builder.end_state()?;
        }
        rows.clear();
        numbers.clear();
    }
    let space = builder.finish(request, initial);
    if model.kind == ModelType::Ma { embed(space, &instant) } else { Ok(space) }
}

/// Turns the rates of an `ma` into probabilities and mean sojourns.
fn embed(mut space: Space, instant: &[bool]) -> Result<Space> {
    let (mut sojourns, mut slots) = (vec![0.0; space.mdp.choice_count()], Vec::new());
    for (state, &is_instant) in instant.iter().enumerate() {
        let (choices, mdp) = (space.mdp.choices(state), &mut space.mdp);
        if !is_instant {
            let total = mdp.total_weight(choices.start);
            let entries = mdp.entry_starts[choices.start] as usize..mdp.entry_starts[choices.end] as usize;
            // A share that underflows is still a way to go.
            mdp.weights[entries].iter_mut().for_each(|rate| *rate = (*rate / total).max(0f64.next_up()));
            sojourns[choices.start] = total.recip();
        } else if mdp.successors(state).iter().all(|&target| target as usize == state) {
            space.state(state, &mut slots);
            sojourns[choices].fill(f64::from(Interpreter::new(&space.model, &slots).is_finished()?));
        }
    }
    Ok(space.with_sojourns(sojourns))
}
