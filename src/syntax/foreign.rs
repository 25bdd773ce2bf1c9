//! What people give by mistake for a model or for properties, so that the error can name it.

use std::sync::Arc;

use super::{ModelFile, PropertyFile, adversary};
use crate::base::error::{Error, Result};
use crate::base::source::Source;

pub const GIVE_TEXT: &str = "give a PRISM or JANI file, or a table such as CSV, as plain text or gzipped";
const UNPACK: &str = "unpack it first; only one layer of gzip is read directly";
const SAVE_AS_TEXT: &str = "save it as plain text";

/// Where the signature stands, the signature, what it marks, and what to do.
const FORMATS: &[(usize, &[u8], &str, &str)] = &[
    (0, b"PK\x03\x04", "a zip archive, or an office document", "unpack it first, or save it as plain text"),
    (0, b"\xfd7zXZ\0", "an xz archive", UNPACK),
    (4, b"1AY&SY", "a bzip2 archive", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "a zstd archive", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7z archive", UNPACK),
    (0, b"Rar!\x1a\x07", "a rar archive", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
    (0, b"\x1f\x8b", "gzipped twice", UNPACK),
    (0, b"%PDF-", "a PDF document", SAVE_AS_TEXT),
    (0, b"{\\rtf", "a rich-text (RTF) document", SAVE_AS_TEXT),
    (0, b"\xd0\xcf\x11\xe0", "an office document", SAVE_AS_TEXT),
];

/// How the text starts, in any case, what it is, and what to do.
const STAND_INS: &[(&str, &str, &str)] = &[
    ("<!doctype html", "a web page", "download the raw file, not the page that shows it"),
    ("<html", "a web page", "download the raw file, not the page that shows it"),
    ("<?xml", "an XML document", GIVE_TEXT),
    ("```", "a Markdown code block", "delete the lines with ``` around it"),
    ("404: not found", "a web server's \"404: Not Found\"", "check the address, and download it again"),
    ("version https://git-lfs", "a Git LFS pointer, not the file itself", "fetch the file with `git lfs pull`"),
    ("/annex/objects/", "a git-annex pointer, not the file itself", "fetch the file with `git annex get`"),
];

fn refusal(name: &str, what: &str, help: &str) -> Error {
    Error::input(format!("{name} is {what}")).help(help)
}

pub fn refuse_format(name: &str, bytes: &[u8]) -> Result<()> {
    let found = FORMATS.iter().find(|(at, signature, ..)| bytes.get(*at..).is_some_and(|b| b.starts_with(signature)));
    found.map_or(Ok(()), |(_, _, what, help)| Err(refusal(name, what, help)))
}

/// Refuses what a failed download or checkout leaves in the place of a file.
pub fn refuse_stand_in(name: &str, text: &str) -> Result<()> {
    let text = text.trim_start();
    let starts_with = |start: &str| text.get(..start.len()).is_some_and(|found| found.eq_ignore_ascii_case(start));
    let found = STAND_INS.iter().find(|(start, ..)| starts_with(start));
    found.map_or(Ok(()), |(_, what, help)| Err(refusal(name, what, help)))
}

const ORDER: &str = "the model comes first and its properties second, as in `wald check model.prism model.props`";

/// Parses a model. If the text is another of Wald's inputs, the error says that.
pub fn model(source: &Arc<Source>, data: &[(String, Arc<Source>)]) -> Result<ModelFile> {
    ModelFile::read(source.clone(), data).or_else(|error| {
        refuse_adversary(source, "a model")?;
        if super::tioa::is_tioa(source) {
            return Err(refusal(source.name(), "a timed automaton with data", "only `wald compare` takes one"));
        }
        // A model that stops early can read as properties too, as `dtmc` does, but has no operator.
        let asks = |file: PropertyFile| {
            file.malformed == 0 && file.properties.iter().any(|property| property.text.contains('['))
        };
        match PropertyFile::parse(source.clone()).is_ok_and(asks) {
            true => Err(refusal(source.name(), "a property file, not a model", ORDER)),
            false => Err(error),
        }
    })
}

/// Parses properties. If the text is another of Wald's inputs, the error says that.
pub fn properties(source: &Arc<Source>) -> Result<PropertyFile> {
    let parsed = PropertyFile::parse(source.clone());
    if !parsed.as_ref().is_ok_and(|file| file.malformed == 0) {
        refuse_adversary(source, "a property file")?;
        if ModelFile::parse(source.clone()).is_ok() {
            return Err(refusal(source.name(), "a model, not a property file", ORDER));
        }
        let text = source.text().trim();
        if is_file_name(text) {
            let help =
                format!("option `formula` takes a formula; name a property file after the model, as in `MODEL {text}`");
            return Err(refusal(&format!("`{text}`"), "the name of a file, not a formula", &help));
        }
    }
    parsed
}

/// Whether the text ends in an extension, and has nothing else of a formula.
fn is_file_name(text: &str) -> bool {
    let is_extension = |end: &str| end.len() > 1 && end.chars().all(|c| c.is_ascii_alphabetic());
    !text.contains(['[', '=', '<', '>', '\n']) && text.rsplit_once('.').is_some_and(|(_, end)| is_extension(end))
}

fn refuse_adversary(source: &Source, expected: &str) -> Result<()> {
    if source.text().trim_start().starts_with(adversary::MAGIC) {
        let what = format!("an adversary, not {expected}");
        return Err(refusal(source.name(), &what, "put option `adversary` before it"));
    }
    Ok(())
}
