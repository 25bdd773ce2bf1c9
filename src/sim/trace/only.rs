//! The modules that a trace follows.

use crate::base::error::Result;
use crate::model::{Model, ModuleId, VarId};
use crate::syntax::unknown;

/// For each module, whether it is followed. Empty if all are.
#[derive(Default)]
pub struct Followed(Vec<bool>);

impl Followed {
    /// Each list holds names between commas: of a module, as `mote[3]`, or of a family, as `mote`.
    pub fn named(model: &Model, lists: &[String]) -> Result<Self> {
        let mut followed = vec![false; if lists.is_empty() { 0 } else { model.modules.len() }];
        let plain = |name: &str| name.replace(|c: char| c.is_whitespace() || c == '"', "");
        let modules: Vec<_> = model.modules.iter().take(followed.len()).map(|module| plain(&module.name)).collect();
        for name in lists.iter().flat_map(|list| names(list)).map(plain) {
            let is_meant =
                |own: &str| own.strip_prefix(&name).is_some_and(|rest| rest.is_empty() || rest.starts_with('['));
            if !modules.iter().any(|own| is_meant(own)) {
                return Err(unknown(&name, "module", model.modules.iter().map(|module| module.name.as_str())));
            }
            followed.iter_mut().zip(&modules).for_each(|(followed, own)| *followed |= is_meant(own));
        }
        Ok(Self(followed))
    }

    pub fn is_all(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, module: ModuleId) -> bool {
        self.is_all() || self.0[module.index()]
    }

    /// Globals are shown with any module.
    pub fn shows(&self, model: &Model, variable: VarId) -> bool {
        model[variable].owner.is_none_or(|owner| self.has(owner))
    }
}

/// Splits at the commas that are not within an index.
fn names(list: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    list.split(move |c| {
        depth += i64::from(c == '[') - i64::from(c == ']');
        c == ',' && depth == 0
    })
}
