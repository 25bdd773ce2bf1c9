//! Readers, with a folder for each format, and the writers in `write`. The files here serve every format.

pub mod adversary;
mod decode;
mod file;
mod filters;
pub mod foreign;
mod jani;
mod limits;
mod locate;
mod prism;
mod shipped;
mod spelling;
mod tables;
#[cfg(test)]
mod tests;
pub mod tioa;
mod typography;
pub mod write;

pub use decode::decode;
pub use file::{ModelFile, Outline};
pub use limits::MAX_BYTES;
pub use locate::{read_file, read_stream};
pub use prism::ast::PropertyFile;
pub use prism::elaborate::{Instance, parse_value};
pub use prism::include::named_files;
pub use shipped::{BUNDLED, Example};
pub use spelling::unknown;
