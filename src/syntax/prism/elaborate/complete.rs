//! The part of a model that can stand without its properties.

use hashbrown::HashSet;

use super::Instance;
use crate::model::{Model, RewardId};
use crate::syntax::ModelFile;

impl Instance<'_> {
    /// The model without the reward structures that are empty for lack of a constant. Adds a warning for each of
    /// them, and for each label of `file` that the model lacks. With it come the old numbers of the other structures.
    pub fn complete_model(&self, file: &ModelFile, warnings: &mut Vec<String>) -> (Model, Vec<RewardId>) {
        let mut model = self.model().clone();
        let family = |name: &str| name.split('[').next().map(str::to_owned);
        let kept: HashSet<_> = self.model.labels.iter().map(|label| family(&label.name)).collect();
        for name in file.outline().labels.iter().filter(|name| !kept.contains(&family(name))) {
            warnings.push(format!(
                "the label \"{name}\" is left out: it needs a constant that has no value, or reads a clock"
            ));
        }
        let faults = &self.scope.borrow().reward_faults;
        let mut numbers = Vec::new();
        for (index, rewards) in std::mem::take(&mut model.rewards).into_iter().enumerate() {
            let Some(fault) = faults.get(&index) else {
                model.rewards.push(rewards);
                numbers.push(RewardId(index as u32));
                continue;
            };
            let name = rewards.name.map_or((index + 1).to_string(), |name| format!("\"{name}\""));
            let fault = fault.message();
            warnings.push(format!("the reward structure {name} is left out, and later ones move up: {fault}"));
        }
        (model, numbers)
    }
}
