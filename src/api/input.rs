//! Texts from files, streams and strings.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::base::error::Result;
use crate::base::source::Source;
use crate::syntax;

/// The text of a model, of properties or of a table, unpacked and decoded, with the name that errors call it by.
#[derive(Clone)]
pub struct Input(pub(super) Arc<Source>);

impl Input {
    /// Reads a file. It may be gzipped, and in any encoding of Unicode. The files that a model names are looked for
    /// in the folder of its name.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        syntax::read_file(path.as_ref()).map(Self)
    }

    /// Reads a stream to its end, as [`Self::file`] reads a file.
    pub fn read(name: &str, reader: impl Read) -> Result<Self> {
        syntax::read_stream(name, reader).map(Self)
    }

    /// Takes a text that is in memory.
    pub fn text(name: &str, text: &str) -> Result<Self> {
        syntax::decode(name, text.as_bytes()).map(Self)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Input").field(&self.0.name()).finish()
    }
}
