//! Functions, arrays and queues as they are read, and what is said of slips in the network language.

use super::{assert_refused, load, model};
use crate::model::{Expr, Model, Node, Value};

/// The value of the model's first reward.
fn reward(model: &Model) -> &Expr {
    &model.rewards[0].states[0].value
}

#[test]
fn built_in_functions_have_their_tabulated_values() {
    for (call, argument, truth) in [
        ("sqrt(x)", 6.25, 2.5),
        ("ln(exp(x))", 1.5, 1.5),
        ("floor(log10(x))", 1000.0, 3.0),
        ("ceil(log2(x))", 536_870_912.0, 29.0),
        ("abs(x-5)", 2.0, 3.0),
        ("hypot(x, 12)", -5.0, 13.0),
        ("erf(x)", 1.0, 0.842_700_792_949_714_9),
        ("erfc(x)", 5.0, 1.537_459_794_428_035e-12),
        ("4*atan(x)", 1.0, std::f64::consts::PI),
    ] {
        for declaration in ["global x : double;".to_owned(), format!("const double x = {argument};")] {
            let model = model(&format!("dtmc {declaration} module m endmodule rewards true : {call}; endrewards"));
            let value = reward(&model).eval_real(&[Value::Real(argument).to_slot()]).unwrap();
            assert!((value - truth).abs() <= 1e-14 * truth, "{call} is {value}");
        }
    }
}

#[test]
fn a_tie_goes_to_the_least_index() {
    let text = |size: usize| {
        format!(
            "dtmc module m v[k : 1..{size}] : [0..2]; endmodule
            rewards true : 10*argmin(k : 1..{size}, v[k]) + argmax(k : 1..{size}, v[k]/2); endrewards"
        )
    };
    let three = model(&text(3));
    for (state, both) in [([0, 0, 0], 11.0), ([2, 1, 1], 21.0), ([1, 2, 2], 12.0), ([1, 2, 0], 32.0)] {
        assert_eq!(reward(&three).eval_real(&state), Ok(both));
    }
    assert!(reward(&model(&text(500))).size() < 30 * 500);
    let fixed = model(
        "dtmc const a[1..4] = [3,1,1,3]; module m endmodule label \"l\" = argmin(j : 1..4, a[j])=2 & argmax(j : 1..4, a[j])=1;",
    );
    assert_eq!(fixed.labels[0].condition.as_bool(), Some(true));
}

#[test]
fn the_state_chooses_the_terms_of_an_aggregate() {
    let state = |up: [i64; 3]| [&up[..], &[0, 2, 4]].concat();
    for (aggregate, up, truth) in [
        ("sum(k : 1..3 | up[k], v[k]+1)", [1, 0, 1], 6.0),
        ("count(k : 1..3 | up[k] & k>1, v[k]>0)", [1, 0, 1], 1.0),
        ("all(k : 1..3 | up[k], v[k]>0) ? 1 : 0", [0, 1, 1], 1.0),
        ("any(k : 1..3 | up[k], v[k]=0) ? 1 : 0", [0, 1, 1], 0.0),
        ("min(k : 1..3 | up[k], v[k])", [0, 1, 1], 2.0),
        ("max(k : 1..3 | up[k], -1-v[k]/2)", [0, 0, 1], -3.0),
        ("argmax(k : 1..3 | up[k] | k=1, v[k])", [0, 1, 0], 2.0),
        ("argmin(k : 1..3 | up[k], mod(8, v[k]))", [0, 1, 1], 2.0),
        ("argmin(k : 1..3 | up[k], 1/(v[k]-2))", [0, 1, 0], 2.0),
    ] {
        let variables = "up[k : 1..3] : bool; v[k : 1..3] : int;";
        let model = model(&format!("dtmc module m {variables} endmodule rewards true : {aggregate}; endrewards"));
        assert_eq!(reward(&model).eval_real(&state(up)), Ok(truth), "{aggregate}");
        let needs_a_term = aggregate.starts_with('m') || aggregate.starts_with("argmin");
        assert_eq!(reward(&model).eval_real(&state([0; 3])).is_err(), needs_a_term, "{aggregate}");
    }
}

#[test]
fn functions_nest_and_take_constants_and_clocks() {
    let model = model(
        "pta formula square(double a) = a*a;  formula norm(double a, int b) = square(a+b) + square(b) + n;
        formula triangle(int k) = sum(j : 1..k, j);  const int TEN = triangle(4);
        formula power[k : 0..3](int a) = k=0 ? 1 : a*power[k-1](a);  formula late(double t) = t >= n+1;
        module m n : int; x : clock; [] late(x) -> true; endmodule
        rewards true : norm(n/2, n+1) + TEN + power[n](n+3); endrewards",
    );
    assert_eq!(reward(&model).eval_real(&[2, 0]), Ok(16.0 + 9.0 + 2.0 + 10.0 + 25.0));
    assert!(matches!(model.commands[0].guard.node(), Node::Clock(_)));
}

#[test]
fn a_bound_may_be_a_call() {
    let text = "ctmc const T = 2; formula f(int a) = a+1; module m a : bool; endmodule";
    let formula = |property: &str| format!("{:?}", load(text, property, &[]).unwrap().1.unwrap().formula);
    assert_eq!(formula("P>=abs(0.5) [ F<=f(1)*2 a ]"), formula("P>=0.5 [ F<=4 a ]"));
    assert_eq!(formula("P=? [ F<=T(a) ]"), formula("P=? [ F<=2 a ]"));
}

#[test]
fn a_large_array_of_constants_expands_to_its_tree() {
    let model = model(
        "dtmc const a[i : 1..9, j : 0..2, k : 2..5] = i*j + k;  formula f[i : 1..9, j : 0..2, k : 2..5] = i*j + k;
        module m x : int; y : int; endmodule label \"a\" = a[x,2,y]=0; label \"f\" = f[x,2,y]=0;",
    );
    let [array, tree] = [0, 1].map(|label| &model.labels[label].condition);
    assert!(array.size() < 9);
    assert_eq!(array.expanded(), *tree);
}

#[test]
fn a_member_of_a_family_reads_only_its_own_row() {
    let model = model("dtmc module m[i : 1..50] k[i] : [0..3]; a[i, j : 0..3] : bool; [] a[i,k[i]] -> true; endmodule");
    assert!(model.commands.iter().all(|command| command.guard.variables().len() == 5));
}

#[test]
fn the_rest_is_zero_where_only_rounding_leaves_one() {
    for (p, rest) in [(0.7, 0.0), (0.2, 0.5), (0.700_000_000_000_000_2, 0.0)] {
        let model =
            model("dtmc module m p : double; [] true -> p : true + 0.2 : true + 0.1 : true + else : true; endmodule");
        assert_eq!(model.commands[0].branches[3].weight.eval_real(&[Value::Real(p).to_slot()]), Ok(rest));
    }
}

#[test]
fn no_word_is_reserved() {
    let model = model(
        "dtmc const double else = 0.25; const now = 3; const exp = 1; formula uniform(int a, int b) = a*b;
        formula pop(int a) = a/4;
        module queue after : [0..9]; rate : bool; observe : bool; size : bool; of : bool; push : bool;
          [push] after=0 & push -> pop(3) : (after'=uniform(now, exp)) + else : (push'=rate | size);
        endmodule",
    );
    let [first, second] = &model.commands[0].branches[..] else { panic!("two branches") };
    assert_eq!([&first.weight, &second.weight].map(|weight| weight.eval_real(&[]).unwrap()), [0.75, 0.25]);
    assert_eq!((first.assignments[0].value.as_int(), model.variables.len()), (Some(3), 6));
}

#[test]
fn slips_are_shown_the_form_that_works() {
    for (body, message) in [
        ("[] true after Exponential(2) -> true;", "m:2:15 … lower case: `exponential`"),
        ("[] true -> (n'=DiscreteUniform(0, 2));", "`uniform_int`"),
        ("[] true after normal(2) -> true;", "takes two arguments … normal(mean, deviation)"),
        ("[] true after exponentail(2) -> true;", "nearest known one is `exponential`"),
        ("[] true after [1, 5] -> true;", "uniform(1, 5)"),
        ("[] true after 5ms -> true;", "no unit"),
        ("double y;", "`x : double;`"),
        ("b[k : 0..1] : int init [4, 5];", "an expression in the index"),
        ("b[k : 0..1, j : 0..1] : bool; [] b[0][1] -> true;", "a[i, j]"),
        ("[] true -> n=1 ? (n'=0) : true;", "(c ? 1 : 0)"),
        ("[go[n]] true -> true;", "a command for each index"),
        ("[] after 2 -> true;", "`true after …`"),
        ("[] true -> true after 2;", "before the arrow"),
        ("invariant x<=5 & x'=1.00004 endinvariant", "`x : clock rate 1.00004;`"),
        ("b[0..3] : [0..5];", "`b[k : 0..3] : …`"),
        ("b[4] : bool; [] b[0] -> true;", "`b[k : 0..7] : …`"),
        ("b : [0..3] rate 1;", "only a double or a clock"),
        ("b : real;", "`v : double;`"),
        ("b : queue(3);", "queue(8) of (int origin"),
        ("b : queue(0) of (int a);", "capacity"),
        ("b : queue(1) of (int a, bool a);", "`a` is declared twice"),
        ("b : double init later; later : double;", "earlier variables … `later`"),
        ("b : double init 1/0;", "not a finite number"),
        ("b : double rate x;", "a rate cannot read a clock"),
        ("[a!] true -> true;", "`[a?]`"),
        ("[?] true -> true;", "a listener is an action"),
        ("[a?] true after 1 -> true;", "a listener cannot have `after`"),
        ("[a] true after 1 -> true; endmodule module o [a] true after 2 -> true;", "two modules"),
        ("[a?] true -> true; endmodule system m endsystem module o", "listener is not supported … `system`"),
        ("[] uniform(0, 1)<0.5 -> true;", "m:2:4 … only in a delay"),
        ("[] noise<0.5 -> true;", "m:2:4 … `noise` makes a draw"),
        ("[] true -> noise : true + else : true;", "`noise` makes a draw"),
        ("b : [0..uniform_int(1, 2)];", "is a draw"),
        ("[] true -> else : true + 0.5 : true;", "must be the last"),
        ("[] true -> for (j : 1..0) 1 : true endfor;", "no branch"),
        ("[] true -> (now'=0);", "present time"),
        ("[] q>0 -> true;", "is a queue … size(q)"),
        ("[] size(n)>0 -> true;", "`n` is not a queue"),
        ("[] length(q)>0 -> true;", "`size(q)`"),
        ("[] head(q)>0 -> true;", "head(q).a"),
        ("[] head(q).bron>0 -> true;", "unknown field `bron` … `born`"),
        ("[] q.size>0 -> true;", "size(q)"),
        ("[] true -> push(q, 1);", "push(q, a, born)"),
        ("[] true -> push(q, 0.5, 1);", "`a` has type int"),
        ("[] true -> pop(q) & pop(q);", "popped twice"),
        ("endmodule module o [] true -> pop(q);", "`q`, which belongs to another"),
        ("s[0] : bool; [] true -> (s[n]'=true); endmodule module o s[1] : bool;", "may assign `s[1]`"),
        ("s[0] : bool; s[1] : int; [] s[n] -> true;", "types differ"),
        ("[] n(1)>0 -> true;", "not a function"),
        ("[] f>0 -> true;", "needs its arguments"),
        ("[] f(1, 2)>0 -> true;", "takes one argument"),
        ("[] f(0.5)>0 -> true;", "`a` has type int"),
        ("[] log(2)>0 -> true;", "ln(x)"),
        ("endmodule formula g(int a) = a>0 ? g(a-1) : 0; module o", "cannot be recursive"),
        ("endmodule formula g(a) = a; module o", "each parameter has a type"),
        ("endmodule formula g(int a) = typo; module o", "unknown name `typo`"),
        ("endmodule observe \"o\" true : 1; endobserve module o", "when an action fires"),
        ("endmodule observe \"o\" [typo] true : 1; endobserve module o", "unknown action `typo`"),
    ] {
        let head = "pta formula noise = uniform(0, 1); formula f(int a) = a; \
            module m n : [0..3]; x : clock; q : queue(2) of (int a, double born);";
        assert_refused(load(&format!("{head}\n{body}\nendmodule"), "", &[]), message);
    }
    assert_refused(load("ctmc module m [] true -> 2 : true + else : true; endmodule", "", &[]), "has rates");
    assert_refused(load("ctmc module m [] true after 1 -> true; endmodule", "", &[]), "`after exponential(r)`");
}
