//! The top level of a JANI file, and what it declares as far as that does not depend on its constants.

use std::sync::Arc;

use hashbrown::HashMap;

use super::fields::{Field, Name};
use super::json::{Json, Shape, Tape};
use super::names::Names;
use crate::base::error::Result;
use crate::base::source::Source;
use crate::model::builder::Site;
use crate::model::{ModelType, Type};
use crate::syntax::Outline;

/// A JANI model, parsed but with its constants still open.
pub struct JaniFile {
    pub(super) tape: Tape,
    pub outline: Outline,
}

pub struct Sections<'a> {
    pub root: Json<'a>,
    pub kind: ModelType,
    pub actions: Vec<Json<'a>>,
    pub constants: Vec<Json<'a>>,
    pub variables: Vec<Json<'a>>,
    pub functions: Vec<Json<'a>>,
    pub restriction: Option<Json<'a>>,
    pub properties: Vec<Json<'a>>,
    pub elements: Vec<Element<'a>>,
    pub syncs: Field<'a>,
}

/// One use of an automaton in the system, which becomes a module.
pub struct Element<'a> {
    /// Unique in the model.
    pub name: String,
    pub place: Json<'a>,
    pub input_enable: Field<'a>,
    pub variables: Field<'a>,
    pub functions: Field<'a>,
    pub restriction: Field<'a>,
    pub locations: Field<'a>,
    /// The initial locations.
    pub starts: Field<'a>,
    pub edges: Field<'a>,
}

/// A type: an array of so many dimensions, or none, of a basic type with optional bounds.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub ty: Type,
    pub is_clock: bool,
    pub bounds: [Option<Json<'a>>; 2],
    pub dimensions: usize,
}

impl JaniFile {
    pub fn parse(source: Arc<Source>) -> Result<Self> {
        let tape = Tape::parse(source)?;
        let outline = Sections::of(tape.root())?.outline(tape.source.name())?;
        Ok(Self { tape, outline })
    }

    pub(super) fn sections(&self) -> Result<Sections<'_>> {
        Sections::of(self.tape.root())
    }
}

impl<'a> Sections<'a> {
    fn of(root: Json<'a>) -> Result<Self> {
        if root.get("jani-version").is_none() && root.get("automata").is_none() {
            return Err(root.error("this is JSON, but no JANI model: it has no \"jani-version\""));
        }
        #[rustfmt::skip]
        let [version, kind, actions, constants, variables, functions, restriction, properties, automata, system, ..] =
            root.fields([
                "jani-version", "type", "actions", "constants", "variables", "functions", "restrict-initial",
                "properties", "automata", "system", "name", "metadata", "features", "datatypes",
            ])?;
        let version = version.required()?;
        if version.text().parse() != Ok(1.0) {
            return Err(version.unsupported(format!("JANI version {:.20}", version.text())).help("write version 1"));
        }
        let [elements, syncs] = system.required()?.fields(["elements", "syncs"])?;
        Ok(Self {
            root,
            kind: model_type(kind.required()?)?,
            actions: actions.items()?,
            constants: constants.items()?,
            variables: variables.items()?,
            functions: functions.items()?,
            restriction: restriction.wrapped()?,
            properties: properties.items()?,
            elements: Element::all(automata, elements)?,
            syncs,
        })
    }

    fn outline(&self, file: &str) -> Result<Outline> {
        let (mut open_constants, mut constants, mut labels, mut rewards) = (vec![], vec![], vec![], vec![]);
        let scalar = |ty: Field| match Declared::of(ty.required()?) {
            Ok(declared) => Ok((declared.dimensions == 0).then_some(declared.ty)),
            Err(error) => super::deferred(error).map(|_| None),
        };
        for constant in &self.constants {
            let [name, ty, value] = constant.fields(["name", "type", "value"])?;
            constants.push(name.name()?.into_owned());
            if let (Some(ty), None) = (scalar(ty)?, value.optional()) {
                open_constants.push((name.name()?.into_owned(), ty));
            }
        }
        for variable in &self.variables {
            let [name, ty, transient, _] = variable.fields(["name", "type", "transient", "initial-value"])?;
            match (transient.flag()?, scalar(ty)?) {
                (true, Some(Type::Bool)) => labels.push(name.name()?.into_owned()),
                (true, Some(_)) => rewards.push(Some(name.name()?.into_owned())),
                _ => {}
            }
        }
        let modules = self.elements.iter().map(|element| element.name.clone()).collect();
        Ok(Outline { file: file.to_owned(), kind: self.kind, open_constants, constants, modules, labels, rewards })
    }
}

fn model_type(json: Json) -> Result<ModelType> {
    const READ: [&str; 8] = ["dtmc", "ctmc", "mdp", "lts", "ma", "pta", "ta", "sta"];
    Ok(match &*json.name()? {
        "dtmc" => ModelType::Dtmc,
        "ctmc" => ModelType::Ctmc,
        "mdp" | "lts" => ModelType::Mdp,
        "ma" => ModelType::Ma,
        "pta" | "ta" | "sta" => ModelType::Pta,
        name @ ("ctmdp" | "ha" | "pha" | "sha") => {
            let error = json.unsupported(format!("the model type {name}"));
            return Err(error.help(format!("the supported types are {}", READ.join(", "))));
        }
        _ => return Err(json.unknown("model type", READ.into_iter())),
    })
}

impl<'a> Element<'a> {
    fn all(automata: Field<'a>, elements: Field<'a>) -> Result<Vec<Self>> {
        let mut by_name = HashMap::<Name, _>::new();
        for automaton in automata.some_items()? {
            let keys =
                ["name", "variables", "functions", "restrict-initial", "locations", "initial-locations", "edges"];
            let fields = automaton.fields(keys)?;
            fields[0].required()?.declare("automaton", &mut by_name, fields)?;
        }
        let mut names = Names::default();
        let element = |json: Json<'a>| {
            let [automaton, input_enable] = json.fields(["automaton", "input-enable"])?;
            let (used, known) = (automaton.required()?, by_name.keys().map(|name| &**name));
            let fields = *by_name.get(&used.name()?).ok_or_else(|| used.unknown("automaton", known))?;
            let [name, variables, functions, restriction, locations, starts, edges] = fields;
            let (place, name) = (name.required()?, names.fresh(&name.name()?));
            Ok(Self { name, place, input_enable, variables, functions, restriction, locations, starts, edges })
        };
        elements.some_items()?.into_iter().map(element).collect()
    }
}

impl<'a> Declared<'a> {
    pub fn of(mut json: Json<'a>) -> Result<Self> {
        let (mut dimensions, mut bounds) = (0, [None, None]);
        while json.shape() == Shape::Object {
            let Some(kind) = json.get("kind") else { return Err(json.error("the key \"kind\" is missing here")) };
            json = match &*kind.name()? {
                "array" => {
                    dimensions += 1;
                    json.fields(["kind", "base"])?[1].required()?
                }
                "bounded" => {
                    let [_, base, low, high] = json.fields(["kind", "base", "lower-bound", "upper-bound"])?;
                    bounds = [low.optional(), high.optional()];
                    if !matches!(&*base.name()?, "int" | "real") {
                        return Err(base.required()?.error("the base of a bounded type is \"int\" or \"real\""));
                    }
                    base.required()?
                }
                other => return Err(kind.unsupported(format!("the kind of type \"{other:.200}\""))),
            };
        }
        let (ty, is_clock) = match &*json.name()? {
            "bool" => (Type::Bool, false),
            "int" => (Type::Int, false),
            "real" => (Type::Real, false),
            "clock" => (Type::Real, true),
            "continuous" => return Err(json.unsupported("the type \"continuous\"")),
            _ => return Err(json.unknown("type", ["bool", "int", "real", "clock"].into_iter())),
        };
        Ok(Self { ty, is_clock, bounds, dimensions })
    }
}
