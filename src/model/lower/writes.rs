//! A write by the state as an assignment to every cell, which keeps its value unless it is the one meant.

use std::borrow::Cow;
use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::Lowering;
use crate::base::error::Result;
use crate::model::{Assignment, Branch, Comparison, Domain, Expr, Keys, Model, Ranges, Type, Violation, Write};

const TOO_MANY: &str = "so many cells that are written by the state";

pub(super) fn lower(model: &mut Cow<Model>, mut lowering: Lowering) -> Result<()> {
    if model.commands.iter().flat_map(|command| &command.branches).all(|branch| branch.writes.is_empty()) {
        return Ok(());
    }
    require_one_writer(model, &mut lowering)?;
    let model = model.to_mut();
    for index in 0..model.commands.len() {
        let mut branches = std::mem::take(&mut model.commands[index].branches);
        for branch in branches.iter_mut().filter(|branch| !branch.writes.is_empty()) {
            let mut ranges = Ranges::new(model);
            ranges.assume(&model.commands[index].guard);
            assign_cells(model, &ranges, branch, &mut lowering)?;
            for assignment in &branch.assignments {
                let owner = &mut model.variables[assignment.variable.index()].owner;
                *owner = owner.filter(|&owner| owner == model.commands[index].module);
            }
        }
        model.commands[index].branches = branches;
    }
    Ok(())
}

/// Only a step can tell whether two commands of a transition write one cell.
fn require_one_writer(model: &Model, lowering: &mut Lowering) -> Result<()> {
    for sync in model.syncs.iter().filter(|sync| sync.ports.len() > 1) {
        let mut writers = HashMap::new();
        for &port in &sync.ports {
            for branch in model.commands_of(port).flat_map(|command| &command.branches) {
                branch.writes.iter().try_for_each(|it| lowering.spend(it.array.cells.len(), TOO_MANY, &it.span))?;
                let cells = branch.writes.iter().flat_map(|it| it.array.variables().map(move |cell| (cell, &it.span)));
                for (variable, span) in cells.chain(branch.assignments.iter().map(|it| (it.variable, &it.span))) {
                    if *writers.entry(variable).or_insert(port) != port {
                        let what =
                            format!("two modules that may both write `{}` in one transition", model[variable].name);
                        return Err(lowering.refusal(what, span));
                    }
                }
            }
        }
    }
    Ok(())
}

fn assign_cells(model: &Model, ranges: &Ranges, branch: &mut Branch, lowering: &mut Lowering) -> Result<()> {
    // For each variable, where it is written and its value there.
    let always = |assignment: Assignment| (assignment.variable, (Expr::bool(true), assignment));
    let mut written: BTreeMap<_, _> = branch.assignments.drain(..).map(always).collect();
    for mut write in branch.writes.drain(..) {
        write.indices.iter_mut().for_each(|index| *index = ranges.simplify(index));
        for (place, variable) in write.array.variables().enumerate() {
            let (is_meant, span) = (ranges.simplify(&is_at(&write, place)), write.span.clone());
            if model[variable].domain == Domain::Clock && !is_meant.is_constant() {
                return Err(lowering.refusal("a clock that is set at an index that depends on the state", &span));
            }
            let (when, value) = match written.get(&variable) {
                _ if is_meant.as_bool() == Some(false) => continue,
                None => (is_meant, write.value.clone()),
                Some((before, earlier)) => {
                    let alone = write.value.unless(before.clone(), Violation::Conflict);
                    (Expr::any([is_meant.clone(), before.clone()]), Expr::ite(is_meant, alone, earlier.value.clone()))
                }
            };
            lowering.spend(when.size() as usize + value.size() as usize, TOO_MANY, &span)?;
            written.insert(variable, (when, Assignment { variable, value, span }));
        }
    }
    for (variable, (when, assignment)) in written {
        let value =
            if when.is_constant() { assignment.value } else { Expr::ite(when, assignment.value, model.read(variable)) };
        branch.assignments.push(Assignment { value, ..assignment });
    }
    Ok(())
}

/// Whether a write is to the cell at this place. The test for the first is a fault where the indices have no cell.
fn is_at(write: &Write, place: usize) -> Expr {
    let equals = |index: &Expr, key: i64| Expr::compare(index.clone(), Comparison::Equal, Expr::int(key));
    let Write { array, indices, .. } = write;
    match &array.keys {
        Keys::Sparse(_) if place == 0 => equals(&Expr::element(&array.numbered(), indices.clone()), 0),
        Keys::Sparse(keys) => Expr::all(indices.iter().zip(&keys[place]).map(|(index, &key)| equals(index, key))),
        Keys::Dense(ends) => {
            let (mut rest, mut tests, mut fits) = (place as i64, Vec::new(), Vec::new());
            for (index, &(low, high)) in indices.iter().zip(ends).rev() {
                tests.push(equals(index, low + rest % (high - low + 1)));
                rest /= high - low + 1;
                let ends = [(Comparison::AtLeast, low), (Comparison::AtMost, high)].into_iter().filter(|_| place == 0);
                fits.extend(ends.map(|(comparison, end)| Expr::compare(index.clone(), comparison, Expr::int(end))));
            }
            let fault =
                || Expr::fail(Type::Bool, format!("an index is out of the range of its array `{}`", array.name));
            if fits.is_empty() { Expr::all(tests) } else { Expr::ite(Expr::all(fits), Expr::all(tests), fault()) }
        }
    }
}
