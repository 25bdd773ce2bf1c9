use std::io::Write;

use flate2::{Compression, write::GzEncoder};

use super::{assert_refused, load, model};
use crate::model::Value;
use crate::syntax::decode;

#[test]
fn encodings_and_line_ends_change_nothing() {
    let text = "dtmc // é\nmodule\u{a0}m\nendmodule";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect()
    };
    let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    let gzip = gzip.finish().unwrap();
    assert_refused(decode("m", &gzip[..gzip.len() - 6]), "damaged gzip");
    for bytes in [
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.chars().map(|c| c as u8).collect(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        gzip,
    ] {
        assert_eq!(decode("m", &bytes).unwrap().text(), text);
    }
    assert_eq!(model(text).modules[0].name, "m");
}

#[test]
fn what_is_not_a_model_is_named() {
    assert_refused(decode("m", b" \n"), "empty");
    assert_refused(decode("m", b"\x7fELF\x02\0\0"), "binary");
    assert_refused(load("{\"jani-version\": 1}", "", &[]), "JANI");
    assert_refused(load("label “a” = true;", "", &[]), "m:1:7 … typographic quote");
    assert_refused(load("const double p = 0,5;", "", &[]), "m:1:19 … decimal comma");
    assert_refused(load("pomdp", "", &[]), "`pomdp` … not supported");
}

fn with_formulas(formulas: &str) -> String {
    format!("dtmc module m x : [0..1] init 1; endmodule {formulas}")
}

#[test]
fn a_long_sum_is_not_nesting() {
    let sum = vec!["x+2*x-x"; 40_000].join("+");
    let (_, property) = load(&with_formulas(&format!("formula f = {sum};")), "f", &[]).unwrap();
    assert_eq!(property.unwrap().formula.expr.eval(&[1]), Ok(Value::Int(80_000)));
}

#[test]
fn nesting_has_a_limit() {
    let nested = |n| with_formulas(&format!("formula f = {}x{};", "(1+".repeat(n), ")".repeat(n)));
    let (_, property) = load(&nested(1000), "f", &[]).unwrap();
    assert_eq!(property.unwrap().formula.expr.eval(&[1]), Ok(Value::Int(1001)));
    assert_refused(load(&nested(1100), "", &[]), "nested too deeply");
    for link in ["!", "-", "x^", "x=", "true=>", "true?1:", "x/", "min(1,"] {
        let text = with_formulas(&format!("formula f = {}x;", link.repeat(20_000)));
        assert_refused(load(&text, "", &[]), "nested too deeply");
    }
}

#[test]
fn cyclic_and_exploding_definitions_are_refused() {
    assert_refused(load(&with_formulas("formula a = b; formula b = a + 1;"), "", &[]), "in terms of itself");
    assert_refused(load(&with_formulas(""), r#""a": "b"; "b": !"a""#, &[]), "in terms of itself");
    for op in ["&", "="] {
        let doubling: String = (0..80).map(|i| format!("formula f{} = f{i} {op} f{i};", i + 1)).collect();
        assert_refused(load(&with_formulas(&format!("formula f0 = x>0; {doubling}")), "", &[]), "too large");
    }
    let doubling: String = (0..80).map(|i| format!(r#""p{}": P>0 [ "p{i}" U "p{i}" ];"#, i + 1)).collect();
    assert_refused(load(&with_formulas(""), &format!(r#""p0": x>0; {doubling}"#), &[]), "too large");
}
