//! The outcomes of draws that are no part of a transition: those of initial values, and of timers.

use hashbrown::HashMap;

use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::model::{Draw, Expr, Model, Ranges, finite_support};
use crate::semantics::race::Timed;
use crate::semantics::reference::Interpreter;
use crate::semantics::{Grid, Stream};

pub const WHO: &str = "the exact engine";

/// Visits the chance of each way that the draws can come out, and the state with their values.
pub fn each_outcome(
    model: &Model,
    state: &mut [i64],
    draws: &[Draw],
    chance: f64,
    visit: &mut dyn FnMut(f64, &[i64]) -> Result<()>,
) -> Result<()> {
    let Some((draw, later)) = draws.split_first() else { return visit(chance, state) };
    let here = Interpreter::new(model, state);
    if !here.located(draw.when.eval_bool(state), &draw.span)? {
        return each_outcome(model, state, later, chance, visit);
    }
    // Taking a sample checks the parameters.
    here.draw(draw, &mut Stream::of_path(0, 0))?;
    let constant = |argument: &Expr| {
        let value = here.located(argument.eval_real(here.state), &draw.span)?;
        Ok(if value.fract() == 0.0 && value.abs() < 1e15 { Expr::int(value as i64) } else { Expr::real(value) })
    };
    let arguments = draw.arguments.iter().map(constant).collect::<Result<Vec<_>>>()?;
    let values = finite_support(draw.distribution, &arguments, &Ranges::new(model));
    for (value, share) in values.ok_or_else(|| draw.unlisted_by(WHO))? {
        if let Some(share) = share.as_real().filter(|share| share.value > 0.0) {
            state[draw.variable.index()] = value;
            each_outcome(model, state, later, (chance * share.value).max(f64::MIN_POSITIVE), visit)?;
        }
    }
    state[draw.variable.index()] = 0;
    Ok(())
}

/// The states that the model's drawn initial values make of the one with their placeholders, and the chance of each.
pub fn drawn_states(
    model: &Model,
    placeholders: &[i64],
    most: usize,
    resources: &Resources,
) -> Result<(Vec<Vec<i64>>, Vec<f64>)> {
    let (mut states, mut next) = (vec![(placeholders.to_vec(), 1.0)], Vec::new());
    for update in &model.start {
        let mut found = HashMap::<Vec<i64>, f64>::new();
        for (mut state, chance) in states {
            each_outcome(model, &mut state, &update.draws, chance, &mut |chance, drawn| {
                Timed::new(model, drawn, Grid::Digital).successor(&[update], &mut next)?;
                update.draws.iter().for_each(|draw| next[draw.variable.index()] = 0);
                *found.entry(next.clone()).or_default() += chance;
                resources.budget.in_time()?;
                resources.afford_list(found.len(), most / 2)
            })?;
        }
        states = found.into_iter().collect();
        states.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    }
    Ok(states.into_iter().unzip())
}
