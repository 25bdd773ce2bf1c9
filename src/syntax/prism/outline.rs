//! The outline of a PRISM model.

use super::ast::{DefinitionKind, Loc, PrismFile, Range};
use crate::syntax::Outline;

impl PrismFile {
    pub fn outline(&self) -> Outline {
        let text = |name: Loc| name.text(&self.source).to_owned();
        let heading = |name: Loc, ranges: &[Range]| {
            let ranges: Vec<_> = ranges.iter().map(|range| text(range.loc)).collect();
            if ranges.is_empty() { text(name) } else { format!("{}[{}]", text(name), ranges.join(", ")) }
        };
        let labels = self.definitions.iter().filter(|definition| definition.kind == DefinitionKind::Label);
        let constants = self.definitions.iter().filter(|own| matches!(own.kind, DefinitionKind::Constant(_)));
        Outline {
            file: self.source.name().to_owned(),
            kind: self.kind,
            open_constants: self.open_constants(),
            constants: constants.map(|constant| text(constant.name)).collect(),
            modules: self.modules.iter().map(|module| heading(module.name, &module.ranges)).collect(),
            labels: labels.map(|label| heading(label.name, &label.ranges)).collect(),
            rewards: self.rewards.iter().map(|rewards| Some(heading(rewards.name?, &rewards.ranges))).collect(),
        }
    }
}
