//! Explores a model without clocks, breadth first.

use std::ops::ControlFlow::Continue;

use super::builder::Builder;
use super::{Request, Resolution, Space};
use crate::error::Result;
use crate::exact::Resources;
use crate::kernel::packing::Packing;
use crate::kernel::reference::Interpreter;
use crate::model::ModelType;

pub fn build(request: &Request, resources: &Resources) -> Result<Space> {
    let model = request.model;
    let mut builder = Builder::new(Packing::of_model(model), request, resources);
    let initial = request.initial.iter().map(|state| builder.insert(state)).collect::<Result<_>>()?;
    let open = model.kind == ModelType::Mdp && request.resolution == Resolution::Open;
    let (mut slots, mut next) = (Vec::new(), Vec::new());
    while let Some(state) = builder.pending() {
        builder.store.unpack(state, &mut slots);
        let here = Interpreter::new(model, &slots);
        let (mut entries, mut earned, mut total) = (Vec::new(), vec![0.0; request.rewards.len()], 0.0);
        let absorbing = request.absorbing.is_some_and(|condition| condition.eval_bool(&slots) == Ok(true));
        if !absorbing {
            let _ = here.transitions(|sync, commands| {
                let mut sum = 0.0;
                let _ = here.outcomes(commands, |weight, branches| {
                    here.successor(branches, &mut next)?;
                    entries.push((builder.insert(&next)?, weight));
                    sum += weight;
                    Ok(Continue(()))
                })?;
                let share = if model.kind == ModelType::Ctmc { sum } else { 1.0 };
                total += share;
                for (earned, &id) in earned.iter_mut().zip(request.rewards) {
                    *earned += share * here.transition_reward(id, model[sync].action)?;
                }
                if open {
                    builder.push_choice(entries.drain(..), &earned);
                    earned.fill(0.0);
                }
                Ok(Continue(()))
            })?;
        }
        if total == 0.0 {
            builder.push_choice([(state as u32, 1.0)].into_iter(), &earned);
            if !absorbing {
                builder.note_deadlock(state, || model.show_state(&slots));
            }
        } else if !open {
            let scale = if model.kind == ModelType::Ctmc { 1.0 } else { total };
            earned.iter_mut().for_each(|earned| *earned /= total);
            builder.push_choice(entries.iter().map(|&(target, weight)| (target, weight / scale)), &earned);
        }
        builder.end_state()?;
    }
    Ok(builder.finish(request, initial))
}
