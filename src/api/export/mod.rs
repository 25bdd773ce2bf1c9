//! A model and its properties as text for other tools.

mod properties;
mod storm;
#[cfg(test)]
mod tests;

use std::path::Path;

use crate::base::error::{Error, ErrorKind, Result};
use crate::exact::digital_mdp;
use crate::logic::Property;
use crate::model::{Model, ModelType};
use crate::syntax::{Instance, ModelFile, write};

/// The language that [`Study::export`](super::Study::export) writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Plain PRISM, with constants, formulas, families and renamings expanded.
    Prism,
    /// JANI, with the properties inside.
    Jani,
    /// A Graphviz picture of the automata.
    Dot,
}

/// An exported model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The whole file.
    pub text: String,
    /// With [`Format::Prism`], the text of a property file, if there are properties.
    pub properties: Option<String>,
    /// What was left out or renamed, and what PRISM is known to refuse.
    pub warnings: Vec<String>,
}

/// `chosen` has the indices of the properties to write.
pub(super) fn export(
    file: &ModelFile,
    instance: &Instance,
    chosen: &[usize],
    format: Format,
    is_digital: bool,
) -> Result<Export> {
    let mut warnings = Vec::new();
    let (names, mut properties) = (instance.property_names(), Vec::new());
    for &index in chosen.iter().filter(|_| format != Format::Dot) {
        match instance.property(index) {
            // Other tools know no families, so each member has a name of its own.
            Ok(property) => properties.push(Property { name: names[index].clone(), member: None, ..property }),
            Err(error) if matches!(error.kind(), ErrorKind::MissingConstant | ErrorKind::Unsupported) => {
                warnings.push(write::left_out(names[index].as_deref(), &format!("number {}", index + 1), &error));
            }
            Err(error) => return Err(error),
        }
    }
    let (mut model, kept) = instance.complete_model(file, &mut warnings);
    properties.iter_mut().for_each(|property| properties::renumber_rewards(&mut property.formula, &kept));
    model = writable(&model, format, &mut warnings).map_err(|error| with_other_format(error, &model))?;
    if is_digital {
        let pta = model;
        model = digital_mdp(&pta, &mut warnings).map_err(|error| {
            if error.offers_engine() { error.help("export the pta itself, without option `digital`") } else { error }
        })?;
        properties.retain_mut(|property| {
            let refusal = properties::make_digital(&mut property.formula, &pta, &model).err();
            warnings.extend(refusal.as_ref().map(|error| write::property_left_out(property, error)));
            refusal.is_none()
        });
    }
    for property in properties.iter().filter(|p| model.kind.has_rates() && storm::combines_bounds(&p.formula)) {
        warnings.push(format!(
            "Storm refuses or gets wrong `{}`, as it heeds a bound on time only in a lone F or U",
            property.text
        ));
    }
    let source = file.outline().file;
    let name = Path::new(&source).file_stem().and_then(|stem| stem.to_str()).unwrap_or("model");
    let (text, properties) = match format {
        Format::Jani => (write::jani(name, &model, &properties, &mut warnings)?, None),
        Format::Dot => (write::dot(name, &model, &mut warnings), None),
        Format::Prism => {
            let (text, properties) = write::prism(model, &properties, &mut warnings)?;
            let header = if is_digital { DIGITAL_HEADER } else { "" };
            (header.to_owned() + &text, Some(properties).filter(|text| !text.is_empty()))
        }
    };
    Ok(Export { text, properties, warnings })
}

/// An export has no engine to choose, so its refusal names a format that takes the model, if there is one.
fn with_other_format(error: Error, model: &Model) -> Error {
    if !error.offers_engine() {
        return error;
    }
    let takes = |format| writable(model, format, &mut Vec::new()).is_ok();
    error.help(if takes(Format::Jani) {
        "write it with option `to=jani`"
    } else if takes(Format::Dot) {
        "only a picture can show this, with option `to=dot`; `check` and `simulate` take the model as it is"
    } else {
        "no format of an export has this; `check` and `simulate` take the model as it is"
    })
}

/// The model in the forms that a format has.
fn writable(model: &Model, format: Format, warnings: &mut Vec<String>) -> Result<Model> {
    let plain = match format {
        Format::Prism => model.plain("a model in the PRISM language", |_| false),
        // Only a timed model samples there, and it does so whatever the state is.
        Format::Jani => {
            model.plain("a JANI model", |draw| model.kind == ModelType::Pta && draw.when.as_bool() == Some(true))
        }
        Format::Dot => model.plain("a picture", |_| true),
    }?;
    if let Some(span) = model.racing_listener().filter(|_| format != Format::Dot) {
        warnings.push(format!(
            "{span}: this listener is written as a command that takes part in its action, which keeps every optimum, \
             but not the moments that the built-in adversaries pick"
        ));
    }
    warnings.extend(model.observations.first().map(|_| "the observations are left out".to_owned()));
    Ok(plain.into_owned())
}

const DIGITAL_HEADER: &str = "\
// The digital-clocks MDP of a pta. The action tick is one unit of time; a bound such as F<=10 counts steps.
// If a cycle can be repeated for ever without a tick, Pmin may be lower and Rmax higher than in the pta.
";
