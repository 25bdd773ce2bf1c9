//! The reader from end to end: text in, a model, a property or a message out.

mod builder;
mod families;
mod files;
mod forms;
mod models;
mod properties;

use super::{Instance, ModelFile, PropertyFile, parse_value};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::logic::Property;
use crate::model::Model;

/// The model, and the last of the properties if there are any.
fn load(model: &str, properties: &str, given: &[(&str, &str)]) -> Result<(Model, Option<Property>)> {
    let read = || {
        let model = ModelFile::parse(Source::new("m", model))?;
        let files = [PropertyFile::parse(Source::new("p", properties))?];
        let given = given.iter().map(|&(name, value)| Ok((name.to_owned(), parse_value(value)?)));
        let instance = Instance::new(&model, &files, &given.collect::<Result<Vec<_>>>()?)?;
        let last = instance.properties_in(0).last().map(|index| instance.property(index)).transpose()?;
        Ok((instance.model().clone(), last))
    };
    let roomy = std::thread::Builder::new().stack_size(256 << 20);
    std::thread::scope(|scope| roomy.spawn_scoped(scope, read).unwrap().join().unwrap())
}

fn model(text: &str) -> Model {
    load(text, "", &[]).unwrap_or_else(|error| panic!("{error}")).0
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, parts: &str) {
    let message = result.err().unwrap_or_else(|| panic!("accepted, though `{parts}` was expected")).to_string();
    assert!(parts.split(" … ").all(|part| message.contains(part)), "`{parts}` is not in: {message}");
}
