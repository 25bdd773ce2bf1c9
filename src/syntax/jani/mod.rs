//! The reader of JANI, the JSON format that model checkers exchange. It builds the same [`Model`] as PRISM's language.

mod definitions;
mod edge;
mod expression;
mod fields;
mod file;
mod indexed;
mod interaction;
mod json;
mod locations;
mod names;
mod path;
mod pick;
mod property;
mod reader;
mod rewards;
mod step;
mod system;
mod text;
mod value;
mod variables;
mod weighted;

use hashbrown::{HashMap, HashSet};

pub use file::JaniFile;

use self::file::Sections;
use self::json::Json;
use self::reader::{Context, Namespace, Placeholder, Reader, Symbol};
use self::rewards::Request;
use self::variables::Layout;
use super::prism::elaborate::Imported;
use crate::base::error::{Error, ErrorKind, Result};
use crate::logic::Property;
use crate::model::builder::Builder;
use crate::model::{Expr, Initial, Label, Model, Type};

/// `Ok` for a missing constant or an unsupported feature, which is reported only where the value is used.
fn deferred(error: Error) -> Result<Error> {
    if matches!(error.kind(), ErrorKind::MissingConstant | ErrorKind::Unsupported) { Ok(error) } else { Err(error) }
}

impl JaniFile {
    /// Given values for constants that the file does not declare are left to the caller.
    pub fn instantiate(&self, given: &[(String, Expr)]) -> Result<(Model, Imported)> {
        self.build(given, None, false, true)
    }

    /// With a test for each element of every array, which is what the adversaries of the first release were made for.
    pub fn instantiate_with_tests(&self, given: &[(String, Expr)]) -> Result<(Model, Imported)> {
        self.build(given, None, false, false)
    }

    /// `overload` is the error of a first attempt, in which the rewards of the properties did not fit.
    fn build(
        &self,
        given: &[(String, Expr)],
        overload: Option<Error>,
        is_legacy: bool,
        may_index: bool,
    ) -> Result<(Model, Imported)> {
        let file = self.sections()?;
        let (mut reader, mut layout, mut imported) = (Reader::new(&file), Layout::default(), Imported::default());
        reader.indexed = may_index.then(HashMap::new);
        reader.declare_all(given, &mut layout)?;
        reader.set_transient_values()?;
        reader.set_initial_states(&mut layout)?;
        reader.add_modules()?;
        let edges = reader.edges()?;
        reader.export_names(&layout, &mut imported)?;
        // Properties are read twice: the composition must know their rewards, and `deadlock` must know the composition.
        let (own, is_retry) = (reader.requests.len(), overload.is_some());
        (reader.overload, reader.as_first_released) = (overload, is_legacy);
        reader.properties();
        match reader.compose(&edges) {
            Err(error) if !is_retry && reader.requests.len() > own => {
                drop((reader, edges));
                return self.build(given, Some(error), is_legacy, may_index);
            }
            composed => composed?,
        }
        reader.is_composed = true;
        if let Initial::State(state) = &mut reader.builder.model.initial {
            state.resize(reader.builder.model.variables.len(), 0);
        }
        imported.properties = reader.properties();
        if reader.has_later_reward && !is_legacy && file.kind.has_choices() {
            imported.first_released = self.build(given, None, true, may_index).ok().map(|(model, _)| model);
        }
        if reader.indexed.is_some_and(|arrays| !arrays.is_empty()) {
            imported.indexed = Some((self.tape.source.clone(), given.to_vec()));
        }
        let faults =
            reader.requests.into_iter().enumerate().filter_map(|(index, request)| Some((index, request.fault?)));
        imported.reward_faults = faults.collect();
        Ok((reader.builder.model, imported))
    }
}

impl<'a> Reader<'a> {
    fn new(file: &'a Sections<'a>) -> Self {
        Self {
            file,
            builder: Builder::new(file.kind),
            globals: Namespace::default(),
            locals: file.elements.iter().map(|_| Namespace::default()).collect(),
            exposed: HashMap::new(),
            locations: Vec::new(),
            actions: HashMap::new(),
            placeholders: Vec::new(),
            scratch: HashMap::new(),
            indexed: None,
            requests: Vec::new(),
            is_composed: false,
            overload: None,
            as_first_released: false,
            has_later_reward: false,
            context: Context::default(),
        }
    }

    fn declare_all(&mut self, given: &[(String, Expr)], layout: &mut Layout<'a>) -> Result<()> {
        let file = self.file;
        for (index, action) in file.actions.iter().enumerate() {
            action.fields(["name"])?[0].required()?.declare("action", &mut self.actions, index)?;
        }
        self.declare_functions(&file.functions)?;
        for (index, element) in file.elements.iter().enumerate() {
            let functions = element.functions.items()?;
            self.builder.spend(element.place, functions.len())?;
            self.in_element(index, |reader| reader.declare_functions(&functions))?;
        }
        self.declare_constants(given)?;
        self.declare_variables(layout)?;
        self.declare_locations(layout)
    }

    /// Reads the file's properties. They have a node budget of their own, and an error in one spares the others.
    fn properties(&mut self) -> Vec<(String, Result<Property>)> {
        /// So many properties that fail get their share of the budget back, which keeps the work bounded.
        const MOST_REFUNDS: usize = 4;
        let spent = std::mem::take(&mut self.builder.spent);
        let (mut properties, mut names, mut refunds) = (Vec::new(), HashSet::new(), 0);
        for (index, &json) in self.file.properties.iter().enumerate() {
            let written = json.get("name").and_then(|name| Some((name, name.as_str()?)));
            let before = self.builder.spent;
            let property = match &written {
                Some((place, name)) if !names.insert(name.clone()) => Err(place.declared_twice("property")),
                _ => self.property(json),
            };
            if property.is_err() && refunds < MOST_REFUNDS && self.builder.spend(json, 0).is_err() {
                (self.builder.spent, refunds) = (before, refunds + 1);
            }
            let name = written.map_or_else(|| format!("properties[{index}]"), |(_, name)| name.into_owned());
            properties.push((name, property));
        }
        self.builder.spent = spent;
        properties
    }

    /// Makes constants and variables known to formulas in PRISM's syntax, and transient ones labels or rewards too.
    fn export_names(&mut self, layout: &Layout<'a>, imported: &mut Imported) -> Result<()> {
        for name in self.file.constants.iter().filter_map(|constant| constant.get("name")) {
            let shown = names::identifier(&name.name()?);
            imported.constants.insert(name.name()?.into_owned());
            match self.read(name) {
                Ok(value) => value.named_leaves(&shown, &mut |name, leaf| imported.define(name, Ok(leaf.clone()))),
                Err(error) => imported.define(&shown, Err(error)),
            }
            self.builder.spend(name, imported.names.len().saturating_sub(self.builder.spent.built))?;
        }
        for id in self.builder.model.var_ids() {
            imported.define(&self.builder.model[id].name, Ok(self.builder.read(id)));
        }
        for (shown, json, symbol) in &layout.shown {
            let mut transients = Vec::new();
            match symbol {
                Symbol::Variable { leaves, is_transient: true, .. } => {
                    leaves.named_leaves(shown, &mut |name, leaf| transients.push((name.to_owned(), leaf.clone())));
                }
                Symbol::Missing(error) => imported.define(shown, Err(error.clone())),
                _ => {}
            }
            for (name, leaf) in transients {
                self.export_transient(*json, name, leaf, imported)?;
            }
        }
        Ok(())
    }

    fn export_transient(&mut self, json: Json<'a>, name: String, leaf: Expr, imported: &mut Imported) -> Result<()> {
        let placeholder = leaf.as_var().and_then(|id| self.placeholder(id));
        let Some(Placeholder::Transient { in_state, .. }) = placeholder else { return Ok(()) };
        let value = match self.timed(json, in_state.clone()) {
            Err(error) => Err(deferred(error)?),
            value => value,
        };
        imported.define(&name, value.clone());
        if leaf.ty() == Type::Bool {
            let untimed = value.clone().ok().filter(|condition| !condition.has_clock());
            self.builder.model.labels.extend(untimed.map(|condition| Label { name: name.clone(), condition }));
            imported.labels.insert(name, value);
        } else {
            let accrual = self.natural_accrual(&leaf);
            self.add_request(Some(name), Request::new(json, leaf, accrual));
        }
        Ok(())
    }
}
