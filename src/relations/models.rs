//! Compares two models: what both show, and which method decides the relation.

use num_integer::Integer;

use super::game::{Arena, Failure, Game, Side, Words, explain};
use super::lts::{Lts, Partition, View};
use super::{Compared, Relation};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::resources::Resources;
use crate::model::{Expr, Model, ModelType};
use crate::zones::point::Point;
use crate::zones::{Clocks, Frame, Graph};

/// Each model comes with its initial state. `found` has the relation, and keeps what is known if a limit is reached.
pub fn compare(
    models: [(&Model, Vec<i64>); 2],
    hidden: &[String],
    found: &mut Compared,
    resources: &Resources,
) -> Result<()> {
    let [left, right] = models.each_ref().map(|(model, _)| model.plain("a comparison", |_| false));
    let (plain, relation, [(_, ours), (_, theirs)]) = ([left?, right?], found.relation, models);
    let [left, right] = [&*plain[0], &*plain[1]];
    let models = [(left, ours), (right, theirs)];
    require_comparable([left, right], relation)?;
    let mut actions: Vec<String> =
        left.actions.iter().chain(&right.actions).filter(|name| !hidden.contains(name)).cloned().collect();
    actions.sort_unstable();
    actions.dedup();
    let names = left.labels.iter().map(|label| label.name.clone());
    let labels: Vec<String> = names.filter(|name| label(right, name).is_some()).collect();
    let views = [left, right].map(|model| View {
        model,
        actions: model.actions.iter().map(|name| actions.binary_search(name).ok().map(|index| index as u32)).collect(),
        labels: labels.iter().filter_map(|name| label(model, name)).collect(),
        has_rewards: false,
    });
    let [ours, theirs] = [0, 1].map(|side| -> Vec<u32> {
        views[side].model.syncs.iter().filter_map(|sync| views[side].action(sync.action)).collect()
    });
    if labels.is_empty() && !ours.iter().any(|action| theirs.contains(action)) {
        found.warnings.push(super::NOTHING_IN_COMMON.into());
    }

    let (mut lts, mut parts) = (Lts::new(), Vec::new());
    for (view, (model, initial)) in views.iter().zip(&models) {
        let explored =
            (model.kind != ModelType::Pta).then(|| lts.explore(view, std::slice::from_ref(initial), resources));
        parts.push(explored.transpose()?);
    }
    let partition = Partition::coarsest(&mut lts, resources)?;
    found.warnings.extend(lts.numbers.warning());
    found.states = lts.class.len() as u64;
    if let [Some(ours), Some(theirs)] = &parts[..] {
        // Bisimilar models are related in every way.
        let are_bisimilar = partition.block[ours.range.start] == partition.block[theirs.range.start];
        found.verdict = (are_bisimilar || relation == Relation::Bisimulation).then_some(are_bisimilar);
        if are_bisimilar {
            return Ok(());
        }
    }

    let frame = Frame::new(&[left, right], &[])?;
    let (mut first, mut unit) = (1, 0);
    let mut side = |index: usize| {
        let (model, initial) = &models[index];
        if let Some(states) = &parts[index] {
            let mut side = Side::of_blocks(model, &mut lts, states, &partition, frame, resources)?;
            relation.is_weak().then(|| side.unfold_shares());
            return Ok(side);
        }
        let graph = Graph::explore(Clocks::new(model, frame, first), initial, resources)?;
        first += model.clock_ids().count();
        unit = graph.clocks.unit.gcd(&unit);
        graph.require_no_faults(resources)?;
        // A relation is well defined with timelocks, and a faulty design may well have one.
        match graph.vet(resources) {
            Err(error) if error.kind() == ErrorKind::Model => found.warnings.push(error.headline()),
            warnings => found.warnings.extend(warnings?),
        }
        Side::of_graph(graph, &views[index], &mut lts.numbers)
    };
    let sides = [side(0)?, side(1)?];
    found.warnings.extend(lts.numbers.warning());
    let arena = Arena { sides, relation, frame, unit: unit.max(1), numbers: &lts.numbers, resources };
    let words = Words { actions: &actions, labels: &labels };
    if found.verdict.is_some() {
        let failure = |[ours, theirs]: [usize; 2], _: &Point| {
            let round = partition.parted(arena.sides[0].places[ours].block, arena.sides[1].places[theirs].block)?;
            Some(Failure { stamp: round.into(), wait: None })
        };
        found.explanation = Some(explain(&arena, &words, &failure)?);
        return Ok(());
    }
    let game = Game::solve(&arena)?;
    let holds = game.holds();
    (found.verdict, found.states) = (Some(holds), game.pairs() as u64);
    found.explanation =
        (!holds).then(|| explain(&arena, &words, &|places, point| game.failure(places, point))).transpose()?;
    Ok(())
}

fn label<'m>(model: &'m Model, name: &str) -> Option<&'m Expr> {
    model.labels.iter().find(|label| label.name == name).map(|label| &label.condition)
}

fn require_comparable(models: [&Model; 2], relation: Relation) -> Result<()> {
    let kinds = models.map(|model| model.kind);
    let is_lumping = kinds == [ModelType::Ctmc; 2] && relation == Relation::Bisimulation;
    if kinds.iter().any(|kind| kind.has_rates()) && !is_lumping {
        let [left, right] = kinds.map(|kind| kind.name());
        let what = format!("`{}` is not defined between models of types {left} and {right}", relation.name());
        let help = "compare models of type pta, mdp or dtmc, or two of type ctmc by bisim";
        return Err(Error::unsupported(what).help(help));
    }
    Ok(())
}
