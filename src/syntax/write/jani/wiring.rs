//! Which edges each automaton gets, and the vectors that synchronise them.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use super::json::{array, lines, object, string};
use crate::base::error::Result;
use crate::model::{ActionId, Expr, Model, ModelType, Op, PortId, RewardItem, Synchronisation};
use crate::syntax::write::names::{identifiers, spell};

/// The commands of a port, as edges with one action. A port has several if its synchronisations earn differently.
pub struct Bundle {
    pub port: PortId,
    /// `None` for silent edges, which no vector mentions.
    pub action: Option<String>,
    /// The index of each reward structure in which the edges earn, and how much.
    pub earnings: Vec<(usize, Expr)>,
}

pub struct Wiring {
    /// For each module.
    pub bundles: Vec<Vec<Bundle>>,
    vectors: Vec<Vector>,
}

/// A synchronisation vector: its result action and, as a module and an index, the bundles that take part.
type Vector = (Option<String>, Vec<(usize, usize)>);

/// The sum of the items whose guards hold.
pub fn total<'a>(items: impl IntoIterator<Item = &'a RewardItem>) -> Option<Expr> {
    let terms: Vec<_> = items.into_iter().map(|item| item.value.only_if(&item.guard)).collect();
    (!terms.is_empty()).then(|| Expr::op(Op::Add, terms))
}

fn earnings(model: &Model) -> HashMap<Option<ActionId>, Vec<(usize, Expr)>> {
    let mut earnings = HashMap::<_, Vec<_>>::new();
    for (index, rewards) in model.rewards.iter().enumerate() {
        let mut items = BTreeMap::<_, Vec<_>>::new();
        rewards.transitions.iter().for_each(|(action, item)| items.entry(*action).or_default().push(item));
        for (action, items) in items {
            earnings.entry(action).or_default().extend(total(items).map(|amount| (index, amount)));
        }
    }
    earnings
}

impl Wiring {
    pub fn new(model: &Model) -> Self {
        let earnings = earnings(model);
        let mut bundles: Vec<Vec<Bundle>> = model.modules.iter().map(|_| Vec::new()).collect();
        let (mut known, mut vectors) = (HashMap::new(), Vec::new());
        for sync @ Synchronisation { action, ports, .. } in &model.syncs {
            let result = action.map(|action| spell(&model[action]));
            let is_delay = model.kind == ModelType::Ma && model.is_markovian(sync);
            let is_silent = (action.is_none() || is_delay) && ports.len() == 1;
            let mut parts = Vec::new();
            for (place, &port) in ports.iter().enumerate() {
                // The first port alone earns, so that a transition earns once.
                let earned = earnings.get(action).filter(|_| place == 0);
                let module = model[port].module.index();
                let mut add = || {
                    let action = (!is_silent).then(|| result.clone().unwrap_or("hidden".into()));
                    bundles[module].push(Bundle { port, action, earnings: earned.cloned().unwrap_or_default() });
                    (module, bundles[module].len() - 1)
                };
                let key = (port, earned.map(|_| action));
                parts.push(if is_silent { add() } else { *known.entry(key).or_insert_with(add) });
            }
            vectors.extend((!is_silent).then_some((result, parts)));
        }
        for bundles in &mut bundles {
            let distinct = identifiers("", bundles.iter().filter_map(|bundle| bundle.action.as_deref()));
            let actions = bundles.iter_mut().filter_map(|bundle| bundle.action.as_mut());
            actions.zip(distinct).for_each(|(old, new)| *old = new);
        }
        Self { bundles, vectors }
    }

    pub fn actions(&self) -> Result<String> {
        let on_edges = self.bundles.iter().flatten().map(|bundle| &bundle.action);
        let names: BTreeSet<_> = on_edges.chain(self.vectors.iter().map(|(result, _)| result)).flatten().collect();
        array(names.into_iter().map(|name| Ok(object([("name", string(name))]))))
    }

    pub fn syncs(&self) -> Result<String> {
        let vector = |(result, parts): &Vector| {
            let mut actions = vec![None; self.bundles.len()];
            parts.iter().for_each(|&(module, index)| actions[module] = self.bundles[module][index].action.as_deref());
            let actions = array(actions.into_iter().map(|action| Ok(action.map_or("null".into(), string))))?;
            Ok(object([("synchronise", actions)].into_iter().chain(result.as_deref().map(|r| ("result", string(r))))))
        };
        lines(1, self.vectors.iter().map(vector))
    }
}
