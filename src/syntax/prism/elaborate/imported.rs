//! A model that another reader has built, as formulas in PRISM's syntax see it.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::Instance;
use super::frame::Frame;
use super::scope::Scope;
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::logic::Property;
use crate::model::builder::Builder;
use crate::model::{Expr, Model};
use crate::syntax::jani::JaniFile;
use crate::syntax::prism::ast::{PropertyFile, Reference};
use crate::syntax::unknown;

/// The names and properties of such a model. An entry that is an error is reported only where it is used.
#[derive(Clone, Default)]
pub struct Imported {
    /// Constants and variables. An array's elements are there as `a[0]`.
    pub names: HashMap<String, Result<Expr>>,
    pub labels: HashMap<String, Result<Expr>>,
    /// The constants that a user may give a value.
    pub constants: HashSet<String>,
    pub reward_faults: HashMap<usize, Error>,
    /// The properties in the model's own file.
    pub properties: Vec<(String, Result<Property>)>,
    /// The model as the first release composed it, where that may differ.
    pub first_released: Option<Model>,
    /// The file and its constants, if it has arrays that the first release read by tests.
    pub indexed: Option<Recipe>,
}

/// A JANI file, and the values of its constants.
type Recipe = (Arc<Source>, Vec<(String, Expr)>);

impl Instance<'_> {
    /// The model with its large arrays as the first release read them, if it has the same transitions so.
    /// That takes long, so it is not kept.
    pub fn with_tested_arrays(&self) -> Option<Model> {
        let (source, given) = self.scope.borrow().imported.indexed.clone()?;
        let (tested, _) = JaniFile::parse(source).and_then(|file| file.instantiate_with_tests(&given)).ok()?;
        let shape = |model: &Model| -> Vec<Vec<_>> {
            model
                .syncs
                .iter()
                .map(|sync| sync.ports.iter().map(|&port| model[port].commands.clone()).collect())
                .collect()
        };
        (shape(&tested) == shape(self.model())).then_some(tested)
    }

    /// The model with its commands grouped as the first release did, for the adversaries that it saved.
    pub fn as_first_released(&self) -> Option<Model> {
        let Model { ports, syncs, actions, .. } = self.scope.borrow().imported.first_released.clone()?;
        Some(Model { ports, syncs, actions, rewards: Vec::new(), ..self.model().clone() })
    }
}

impl Imported {
    pub fn define(&mut self, name: &str, value: Result<Expr>) {
        self.names.insert(name.to_owned(), value);
    }
}

impl<'a> Scope<'a> {
    /// Property files may repeat the model's constants and labels, as those written for its PRISM version do.
    /// Their own definitions then count in their formulas.
    pub fn import(
        &mut self,
        model: Model,
        mut imported: Imported,
        files: &'a [PropertyFile],
        given: &[(String, Expr)],
    ) -> Result<Arc<Model>> {
        self.define_property_files(files)?;
        for (name, value) in given {
            let is_own = self.constants().any(|(_, known)| known == name);
            match (imported.constants.contains(name), is_own) {
                (_, true) => self.give(name, value)?,
                (true, false) => {}
                (false, false) => {
                    let known = imported.constants.iter().map(String::as_str);
                    return Err(unknown(name, "constant", known.chain(self.constants().map(|(_, name)| name))));
                }
            }
        }
        self.builder = Builder::over(&model);
        self.reward_faults = std::mem::take(&mut imported.reward_faults);
        self.imported = imported;
        self.check_definitions()?;
        Ok(Arc::clone(self.model.insert(Arc::new(model))))
    }

    /// Reads a name that no property file declares.
    pub fn read_imported(&mut self, frame: Frame, reference: &Reference) -> Result<Expr> {
        let name = self.full_name(frame, reference)?;
        let known = self.imported.names.keys().map(String::as_str).chain(self.declared_names());
        let missing = || Err(unknown(&name, "name", known).at(&frame.span(reference.loc)));
        self.imported.names.get(&name).cloned().unwrap_or_else(missing)
    }
}
