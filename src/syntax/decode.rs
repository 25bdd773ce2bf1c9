//! From the bytes of a file to its text.

use std::io::Read;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use super::limits::MAX_BYTES;
use crate::error::{Error, Result};
use crate::source::Source;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Unpacks gzip, recognises the encoding, and makes every line end in `\n`.
pub fn decode(name: &str, bytes: &[u8]) -> Result<Arc<Source>> {
    let mut unpacked = Vec::new();
    let bytes = if bytes.starts_with(&GZIP_MAGIC) {
        MultiGzDecoder::new(bytes).take(MAX_BYTES as u64 + 1).read_to_end(&mut unpacked).map_err(|cause| {
            Error::input(format!("{name} is a damaged gzip file: {cause}")).help("copy or compress it again")
        })?;
        &unpacked
    } else {
        bytes
    };
    if bytes.len() > MAX_BYTES {
        return Err(Error::input(format!("{name} is too large: the limit is {} MiB of text", MAX_BYTES >> 20)));
    }
    let mut text = characters(bytes);
    if text.contains('\0') {
        let error = Error::input(format!("{name} is a binary file, not text"));
        return Err(error.help("give a model or properties in the PRISM language, as plain text or gzipped"));
    }
    if text.trim().is_empty() {
        return Err(Error::input(format!("{name} is empty")));
    }
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(Source::new(name, text))
}

fn characters(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        // Without a byte-order mark, UTF-16 shows by the zero bytes of its ASCII characters.
        [1..=127, 0, 1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, 0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark..];
    if encoding != UTF_8 {
        return encoding.decode_without_bom_handling(bytes).0.into_owned();
    }
    // Only comments may hold letters of a legacy code page, so guessing the wrong page changes no meaning.
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}
