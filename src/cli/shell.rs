//! The command that repeats a run, as a shell would read it.

use std::ffi::OsStr;

/// This run's arguments, and the seed if they lack one.
pub fn command(fresh_seed: Option<u64>) -> String {
    let mut words: Vec<String> = std::env::args_os().skip(1).map(|word| quote(&word)).collect();
    if let Some(seed) = fresh_seed {
        let end_of_flags = words.iter().position(|word| word == "--").unwrap_or(words.len());
        words.insert(end_of_flags, format!("--seed {seed}"));
    }
    format!("wald {}", words.join(" "))
}

fn quote(word: &OsStr) -> String {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_-+=.,:/@".contains(c);
    let visible = |c: char| c == ' ' || c.is_ascii_graphic() || c.is_alphanumeric();
    match word.to_str() {
        Some(text) if !text.is_empty() && !text.starts_with('=') && text.chars().all(plain) => text.into(),
        Some(text) if text.chars().all(visible) => format!("'{}'", text.replace('\'', r"'\''")),
        // What a page cannot show would not survive copying.
        _ => format!("$'{}'", word.as_encoded_bytes().escape_ascii()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_quoted_only_as_far_as_they_need() {
        let quoted =
            ["p=0.1:0.1:0.5", "", "P=? [ F \"a\" ]", "it's $HOME", "a\n'\\\u{1b}"].map(|word| quote(word.as_ref()));
        assert_eq!(quoted, ["p=0.1:0.1:0.5", "''", "'P=? [ F \"a\" ]'", r"'it'\''s $HOME'", r"$'a\n\'\\\x1b'"]);
    }
}
