//! What the builder and `logic::build` do alike for the PRISM and JANI readers.

use super::{assert_refused, load};
use crate::logic::{Operator, PathFormula, Quantity, Query};
use crate::model::{Expr, Type, combinations};

fn prism(guard: &str) -> String {
    format!("pta module m n : [0..3]; x : clock; [] {guard} -> true; endmodule")
}

fn jani(guard: &str) -> String {
    let model = r#"{"jani-version":1, "name":"m", "type":"pta", "variables":[{"name":"n", "initial-value":0,
        "type":{"kind":"bounded", "base":"int", "lower-bound":0, "upper-bound":3}}, {"name":"x", "type":"clock"}],
        "automata":[{"name":"m", "locations":[{"name":"l"}], "initial-locations":["l"],
        "edges":[{"location":"l", "guard":{"exp":GUARD}, "destinations":[{"location":"l"}]}]}],
        "system":{"elements":[{"automaton":"m"}]}}"#;
    model.replace("GUARD", guard)
}

#[test]
fn both_readers_refuse_the_same_slips() {
    let early = r#"{"op":"<", "left":"x", "right":3}"#;
    let case = format!(r#"{{"op":"=", "left":{{"op":"ite", "if":{early}, "then":1, "else":2}}, "right":"n"}}"#);
    for (text, json, message) in [
        ("true<1", r#"{"op":"<", "left":true, "right":1}"#, "expected a number, but `true` has type bool"),
        ("n=true", r#"{"op":"=", "left":"n", "right":true}"#, "expected a number … has type bool"),
        ("1 & true", r#"{"op":"∧", "left":1, "right":true}"#, "expected a condition (bool), but `1` has type int"),
    ] {
        assert_refused(load(&prism(text), "", &[]), message);
        assert_refused(load(&jani(json), "", &[]), message);
    }
    // The network language takes these two.
    let doubled = early.replace(r#""x""#, r#"{"op":"*", "left":2, "right":"x"}"#);
    assert_refused(load(&jani(&doubled), "", &[]), "outside a clock constraint");
    assert_refused(load(&jani(&case), "", &[]), "a number cannot depend on a clock");
}

#[test]
fn a_weak_until_keeps_the_operators_of_its_sides_apart() {
    let (_, property) = load(&prism("true"), "Pmax=? [ P>0 [ F n=1 ] W P<1 [ F n=2 ] ]", &[]).unwrap();
    let formula = property.unwrap().formula;
    let Operator::Query(Query { quantity: Quantity::Probability(path), .. }) = &formula.operators[0].0 else {
        panic!()
    };
    let PathFormula::Until { hold, goal, .. } = path.clone().negated() else { panic!("{path:?}") };
    let [a, b] = [0, 1].map(|index| Expr::operator(index, Type::Bool));
    assert_eq!([hold.expr, goal.expr], [Expr::all([a.clone(), b.not()]), Expr::all([a.not(), b.not()])]);
    assert_eq!(
        goal.operators.iter().map(|(_, span)| span.text()).collect::<Vec<_>>(),
        ["P>0 [ F n=1 ]", "P<1 [ F n=2 ]"]
    );
}

#[test]
fn combinations_count_like_digits() {
    let all = |counts: &[usize]| combinations(counts.iter().copied()).collect::<Vec<_>>();
    assert_eq!(all(&[2, 1, 2]), [[0, 0, 0], [0, 0, 1], [1, 0, 0], [1, 0, 1]]);
    assert_eq!((all(&[]).len(), all(&[2, 0]).len()), (1, 0));
}
