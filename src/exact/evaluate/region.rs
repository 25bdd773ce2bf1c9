//! The weights of a part of a state space, recovered as fractions.

use hashbrown::HashMap;
use num_rational::BigRational;
use num_traits::One;

use crate::exact::Context;
use crate::mdp::solve::region::{Choice, Region};
use crate::model::Expr;

/// Whole multiples of one fraction, which can be recognised from their doubles.
#[derive(Clone, Copy)]
pub struct Grid(i64);

impl Grid {
    /// The grid of all sums of these expressions, if they are constant fractions.
    pub fn of<'a>(terms: impl IntoIterator<Item = &'a Expr>) -> Option<Self> {
        terms.into_iter().try_fold(Self(1), |grid, term| {
            let denominator = *term.as_real()?.exact?.denom();
            grid.times(Self(*num_rational::Rational64::new(grid.0, denominator).denom()))
        })
    }

    fn times(self, other: Self) -> Option<Self> {
        self.0.checked_mul(other.0).map(Self)
    }

    pub fn nearest(self, value: f64) -> Option<BigRational> {
        const MOST_MULTIPLES: f64 = 1e11;
        let multiples = (value * self.0 as f64).round();
        (multiples.abs() < MOST_MULTIPLES).then(|| BigRational::new((multiples as i64).into(), self.0.into()))
    }
}

/// What can be reached from `starts` through the states that are `free`.
pub fn reachable(context: &Context, starts: &[u32], free: impl Fn(usize) -> bool) -> Option<Region> {
    let Context { model, space, .. } = *context;
    // The chances of timers and of their ties are not among the model's weights.
    if model.has_timers() {
        return None;
    }
    // The probability of an outcome is a product with one factor from each module.
    let is_open = !space.mdp.is_chain();
    let grid = (0..model.modules.len()).try_fold(Grid(1), |grid, module| {
        let commands = model.commands.iter().filter(|command| command.module.index() == module);
        grid.times(Grid::of(commands.flat_map(|command| &command.branches).map(|branch| &branch.weight))?)
    });
    let mut states: Vec<usize> = starts.iter().map(|&state| state as usize).collect();
    let mut places: HashMap<usize, usize> = states.iter().copied().zip(0..).collect();
    let mut choices = Vec::new();
    while let Some(&state) = states.get(choices.len()) {
        let mut own = Vec::new();
        for id in space.mdp.choices(state).filter(|_| free(state)) {
            // The shares of rates lie on no grid.
            let has_rates = model.kind.has_rates() && space.duration(id) > 0.0;
            let row = match grid.filter(|_| is_open && !has_rates) {
                Some(grid) => {
                    let entry = |(target, weight)| Some((target as u32, grid.nearest(weight)?));
                    space.mdp.entries(id).map(entry).collect()
                }
                None => space.exact_row(model, state),
            }?;
            let rate: BigRational = row.iter().map(|(_, weight)| weight).sum();
            if states.len() > Region::MOST_STATES || (!has_rates && !rate.is_one()) {
                return None;
            }
            let entries = row.into_iter().map(|(target, weight)| {
                let place = *places.entry(target as usize).or_insert_with(|| {
                    states.push(target as usize);
                    states.len() - 1
                });
                (place, weight / &rate)
            });
            own.push(Choice { id, entries: entries.collect(), rate });
        }
        choices.push(own);
    }
    Some(Region::new(states, choices))
}
