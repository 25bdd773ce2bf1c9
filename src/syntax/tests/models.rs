use num_rational::Rational64;

use super::{assert_refused, load, model};
use crate::model::{Comparison, Domain, Initial, Model, ModelType, Node, VarId};
use crate::syntax::parse_value;

#[test]
fn operators_bind_as_documented() {
    for (text, value) in [
        ("1+2*3-4", "3"),
        ("10-3-2", "5"),
        ("12/2*3/9", "2.0"),
        ("-2^2", "4"),
        ("2^3^2", "512"),
        ("(2^3)^2", "64"),
        ("2^-1^2*3", "6"),
        ("min(3)+max(4)", "7"),
        ("2*3^2", "18"),
        ("!1=2", "true"),
        ("1<2=2<3", "true"),
        ("true|false&false", "true"),
        ("false=>false=>false", "true"),
        ("false=>true<=>false", "true"),
        ("false?1:true?2:3", "2"),
        ("mod(-1,3)+func(max,1,5,2)", "7"),
        ("round(-1.5)+floor(2.7)+ceil(.1)", "2"),
        ("round(log(8,2))+pow(2,3)", "11"),
    ] {
        assert_eq!(parse_value(text).unwrap(), parse_value(value).unwrap(), "{text}");
    }
}

#[test]
fn decimals_keep_their_fraction() {
    for (text, numerator, denominator) in [("0.70", 7, 10), ("25e-3", 1, 40), ("1.5E2", 150, 1), ("1-1/3", 2, 3)] {
        let exact = parse_value(text).unwrap().as_real().unwrap().exact;
        assert_eq!(exact, Some(Rational64::new(numerator, denominator)));
    }
    for text in ["", "1/0", "x", "1e999", "1 2", "1..", "+", "++1", "P=? [ F true ]"] {
        assert_refused(parse_value(text), "not a value");
    }
}

#[test]
fn values_may_be_written_as_prism_takes_them() {
    for (text, plain) in [("+1", "1"), ("1.", "1.0"), ("-2.e3", "-2000.0"), ("100000000000000000000", "1e20")] {
        assert_eq!(parse_value(text).unwrap(), parse_value(plain).unwrap(), "{text}");
    }
    assert!(load("const double big = 100000000000000000000; module m endmodule", "", &[]).is_ok());
    assert_refused(load("const int big = 100000000000000000000; module m endmodule", "", &[]), "64 bits");
}

#[test]
fn renaming_replaces_functions() {
    let copy = |value: &str, pairs: &str| {
        let text = format!(
            "formula least = min(2, 5); const round = 1; const other = 3;
             module a x : [0..9] init {value}; endmodule module b = a [x=y, {pairs}] endmodule"
        );
        load(&text, "", &[]).map(|(model, _)| match model.initial {
            Initial::State(state) => state,
            Initial::Satisfying { .. } => unreachable!(),
        })
    };
    for (value, pairs, expected) in [
        ("min(2, 5)", "min=max", [2, 5]),
        ("func(min, 2, 5) + 2*max(0, 1)", "min=max, max=min", [4, 5]),
        ("least", "min=max", [2, 5]),
        ("floor(2.5)", "floor=ceil", [2, 3]),
        ("pow(3, 2) - 2^0", "pow=mod", [8, 0]),
        ("min(i : 1..4, i)", "min=max", [1, 4]),
        ("round(0.7) + round", "round=other", [2, 4]),
    ] {
        assert_eq!(copy(value, pairs).unwrap(), expected, "{value}");
    }
    assert_refused(copy("min(2, 5)", "min=floor"), "`floor` takes one argument");
    assert_refused(copy("min(2, 5)", "min=most"), "cannot be renamed to `most`");
}

#[test]
fn renaming_is_simultaneous_and_reaches_into_formulas() {
    let model = model(
        "mdp formula ahead = x > y; const A = 1; const B = A + 1;
         module a x : [0..A] init A; [go] ahead -> (x'=y); endmodule
         module b = a [x=y, y=x, A=B, go=run, absent=other] endmodule",
    );
    assert_eq!(model.variables[1].domain, Domain::Int { low: 0, high: 2 });
    assert!(matches!(&model.initial, Initial::State(state) if state == &[1, 2]));
    let enabled: Vec<_> = model.commands.iter().map(|c| c.guard.eval_bool(&[1, 2]).unwrap()).collect();
    assert_eq!(enabled, [false, true]);
    assert_eq!(model.commands[1].branches[0].assignments[0].variable, VarId(1));
    assert_eq!(syncs(&model), "go:a run:b");
}

fn syncs(model: &Model) -> String {
    let shown = model.syncs.iter().map(|sync| {
        let modules: String = sync.ports.iter().map(|&port| model[model[port].module].name.as_str()).collect();
        format!("{}:{modules}", sync.action.map_or("", |action| &model[action]))
    });
    let mut shown: Vec<_> = shown.collect();
    shown.sort();
    shown.join(" ")
}

#[test]
fn systems_flatten_to_synchronisations() {
    let modules = "module a [s] true -> true; [t] true -> true; endmodule
                   module b [s] true -> true; [] true -> true; endmodule
                   module c [s] true -> true; [t] false -> true; endmodule";
    assert_eq!(syncs(&model(modules)), ":b s:abc");
    for (system, expected) in [
        ("a || b || c", ":b s:abc"),
        ("a ||| b ||| c", ":b s:a s:b s:c t:a"),
        ("(a ||| b) |[s]| c", ":b s:ac s:bc t:a"),
        ("(a |[t]| b) ||| c", ":b s:a s:b s:c"),
        ("(a || b)/{s} || c", ":ab :b s:c"),
        ("a{s<-t,t<-u} || b || c", ":b s:bc u:a"),
        (r#""top" "ab" |[s]| c endsystem system "ab" a ||| b"#, ":b s:ac s:bc t:a"),
        (r#""ab" (a || b) endsystem system "ab"/{s} || c"#, ":ab :b s:c"),
        (r#""all" endsystem system "spare" a endsystem system "all" a || b || c"#, ":b s:abc"),
    ] {
        assert_eq!(syncs(&model(&format!("{modules} system {system} endsystem"))), expected, "{system}");
    }
    for (system, message) in [
        ("a || b", "`c` is missing"),
        ("a || a", "twice"),
        ("a || b ||| c", "parentheses"),
        (r#""top" a || "top""#, "within itself"),
        (r#"a || "rest""#, "unknown system `rest`"),
        ("a endsystem system b", "second `system` block without a name"),
        (r#""x" a endsystem system "x" b"#, r#"named "x""#),
    ] {
        assert_refused(load(&format!("{modules} system {system} endsystem"), "", &[]), message);
    }
}

#[test]
fn clock_constraints_take_one_form() {
    let model = model("pta module m x : clock; y : clock; [] 3<x & x-y<=2 & y>=x -> (x'=1.5); endmodule");
    let forms = model.commands[0].guard.conjuncts().iter().map(|part| match part.node() {
        Node::Clock(c) => (c.clock.0, c.minus.map(|minus| minus.0), c.comparison, c.bound.as_int().unwrap()),
        other => panic!("{other:?}"),
    });
    let expected =
        [(0, None, Comparison::Greater, 3), (0, Some(1), Comparison::AtMost, 2), (1, Some(0), Comparison::AtLeast, 0)];
    assert_eq!(forms.collect::<Vec<_>>(), expected);
}

#[test]
fn an_mdp_with_clocks_is_a_pta() {
    for heading in ["", "mdp", "nondeterministic"] {
        let local = format!("{heading} module m x : clock; invariant x<=2 endinvariant endmodule");
        let global = format!("{heading} global x : clock; module m [] x>1 -> (x'=0); endmodule");
        assert_eq!([model(&local).kind, model(&global).kind], [ModelType::Pta; 2]);
    }
    assert_refused(load("dtmc module m x : clock; endmodule", "", &[]), "the model type is dtmc");
}

#[test]
fn faults_name_their_cause() {
    for (body, message) in [
        ("[] true -> (n'=n/2);", "m:2:16 … `n` has type int … floor"),
        ("h : [0..3] init 9;", "m:2:17 … 9 of `h`"),
        ("h : [3..0];", "empty"),
        ("h : [0..n];", "must be constant"),
        ("h : [0..K];", "`K` has no value … option `constants` K="),
        ("[] nn>0 -> true;", "unknown name `nn` … `n`"),
        ("[] n -> true;", "expected a condition"),
        ("[] true -> (n'=0) & (n'=1);", "assigned twice"),
        ("[] true -> (n'=0) + (n'=1);", "needs a probability"),
        ("[] true -> (K'=0);", "not a variable"),
        ("[] x*x<3 -> true;", "linear in time"),
        ("h : double init x;", "cannot mention a clock"),
        ("endmodule module o [] true -> (n'=0);", "belongs to another"),
        ("endmodule module o = m [n=k]", "`x` is not renamed"),
        ("[a] true -> (g'=true); endmodule module o [a] true -> (g'=false);", "both assign the global `g`"),
    ] {
        let text = format!("pta const K; global g : bool; module m n : [0..3]; x : clock;\n{body}\nendmodule");
        assert_refused(load(&text, "", &[]), message);
    }
}

#[test]
fn a_constant_is_needed_only_where_it_is_used() {
    let text = r#"dtmc const double c; const K; module m x : bool; endmodule
                  label "l" = K>0; rewards "a" x : c; endrewards rewards "b" x : 1; endrewards"#;
    assert!(load(text, r#"const T; P=? [ F<=T x ]; R{"b"}=? [ F x ]"#, &[]).is_ok());
    assert_refused(load(text, "R=? [ F x ]", &[]), "`c` has no value");
    assert_refused(load(text, r#"P=? [ F "l" ]"#, &[("c", "1")]), "`K` has no value");
    let (model, _) = load(text, "R=? [ F x ]", &[("c", "2")]).unwrap();
    assert_eq!(model.rewards[0].states[0].value.eval_real(&[0]), Ok(2.0));
    assert_refused(load(text, "", &[("K", "0.5")]), "`K` has type int");
    assert_refused(load(text, "", &[("k", "1")]), "unknown constant `k` … `K`");
}
