//! `observe` blocks.

use hashbrown::HashSet;

use super::frame::Frame;
use super::module::find_action;
use super::scope::Scope;
use crate::base::error::Result;
use crate::model::builder::Sort;
use crate::model::{ActionId, Observation, RewardItem, Type};
use crate::syntax::prism::ast::{self, Earner, PrismFile};

pub fn add_observations(scope: &mut Scope, file: &PrismFile) -> Result<()> {
    let (frame, mut names) = (Frame::of(file), HashSet::new());
    for written in &file.observations {
        for member in scope.members(frame, &written.ranges)? {
            let (name, mut items) = (frame.at(&member).member_name(written.name), Vec::new());
            if !names.insert(name.clone()) {
                let error = frame.error(written.name, format!("the observation \"{name}\" is declared twice"));
                return Err(error.help("rename one of them, or merge them"));
            }
            scope.builder.spend(frame.site(written.name), 4)?;
            scope.repeat(frame.at(&member), &written.items, &mut |scope, frame, item| {
                items.extend(scope.transition_item(frame, item, Sort::Any)?);
                Ok(())
            })?;
            scope.builder.model.observations.push(Observation { name, items });
        }
    }
    Ok(())
}

impl Scope<'_> {
    /// An item of an observation or a transition reward, unless constants rule it out. A condition is worth 1 or 0.
    pub fn transition_item(
        &mut self,
        frame: Frame,
        item: &ast::RewardItem,
        sort: Sort,
    ) -> Result<Option<(Option<ActionId>, RewardItem)>> {
        let action = if let Earner::Transition(action) = &item.earner { action.as_ref() } else { None };
        let guard = self.value(frame, &item.guard, Sort::Bool)?;
        if guard.as_bool() == Some(false)
            && (item.value.is_indexed || action.is_some_and(|action| !action.indices.is_empty()))
        {
            return Ok(None);
        }
        let value = self.value(frame, &item.value, sort)?;
        let value = if value.ty() == Type::Bool { value.indicator() } else { value }.to_real();
        let mut find = |action: &ast::Reference| {
            let name = self.action_name(frame, action)?;
            find_action(&self.builder, frame.site(action.loc), &name)
        };
        Ok(Some((action.map(&mut find).transpose()?, RewardItem { guard, value, span: frame.span(item.loc) })))
    }
}
