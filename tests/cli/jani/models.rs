//! What a JANI model means.

use std::f64::consts::{E, PI};

use super::*;

#[test]
fn a_dtmc_picks_uniformly_among_its_edges() {
    let model = Jani::new("dtmc", &["s: 0..2 = 0"]).edge("[] (= s 0) -> s := 1");
    let model = model.edge("[] (= s 0) -> 0.5 ? s := 1 | 0.5 ? s := 2");
    model.gives("(Pmin (F (= s 1)))", 0.75).samples("(Pmin (F (= s 1)))", 0.75);
}

#[test]
fn a_ctmc_multiplies_synchronised_rates_and_shares_them_among_destinations() {
    let model = Jani::new("ctmc", &["s: 0..2 = 0"]).edge("[a] (= s 0) @ 2 -> 0.25 ? s := 1 | 0.75 ? s := 2");
    let model = model.automaton("B").edge("[a] true @ 3 ->").sync("a a");
    let (soon, truth) = ("(Pmax (F (= s 1) :time-bounds (object :upper 0.5)))", 0.25 * (1.0 - E.powi(-3)));
    model.gives(soon, truth).samples(soon, truth).gives("(Emin 1 :accumulate (list time) :reach (> s 0))", 1.0 / 6.0);
}

#[test]
fn an_mdp_and_an_lts_leave_the_choice_open() {
    let model = |kind| Jani::new(kind, &["s: 0..2 = 0"]).edge("[] (= s 0) -> s := 2");
    let mdp = model("mdp").edge("[] (= s 0) -> 0.3 ? s := 1 | 0.7 ? s := 2");
    mdp.gives("(Pmax (F (= s 1)))", 0.3).gives("(Pmin (F (= s 2)))", 0.7).samples("(Pmax (F (= s 1)))", 0.3);
    model("lts").edge("[] (= s 0) -> s := 1").gives("(Pmax (F (= s 1)))", 1.0).gives("(Pmin (F (= s 1)))", 0.0);
}

#[test]
fn an_ma_takes_instant_edges_before_rates() {
    let model = Jani::new("ma", &["s: 0..4 = 0"]).edge("[] (= s 0) -> s := 1").edge("[] (= s 0) -> s := 2");
    let model = model.edge("[] (= s 0) @ 100 -> s := 4").edge("[] (= s 1) @ 2 -> s := 3");
    let model = model.edge("[] (= s 2) @ 4 -> s := 3");
    let time = |op| format!("({op} 1 :accumulate (list time) :reach (= s 3))");
    model.gives("(Pmax (F (= s 4)))", 0.0).gives(&time("Emax"), 0.5).gives(&time("Emin"), 0.25);
    model.samples(&time("Emax"), 0.5);
}

#[test]
fn a_ta_and_a_pta_wait_within_their_time_progress_conditions() {
    let model =
        |kind| Jani::new(kind, &["x: clock = 0", "done: bool = false"]).location("l", "(⇒ (¬ done) (≤ x 5))", "");
    let time = |op| format!("({op} 1 :accumulate (list time) :reach done)");
    let ta = model("ta").edge("[] (∧ (¬ done) (≥ x 2)) -> done := true");
    ta.gives(&time("Emin"), 2.0).gives(&time("Emax"), 5.0);
    let pta = model("pta").edge("[] (∧ (¬ done) (≥ x 2)) -> 0.5 ? done := true | 0.5 ? x := 0");
    pta.gives(&time("Emin"), 4.0).gives("(Pmin (F done :time-bounds (object :upper 10)))", 0.75);
    pta.samples(&time("Emax"), 10.0);
}

#[test]
fn an_sta_waits_for_a_sampled_delay() {
    let model = Jani::new("sta", &["x: clock = 0", "d: real = 0", "done: bool = false"]).location("l", "false", "");
    let model = model.location("wait", "(≤ x d)", "").location("end", "", "");
    let model = model.edge_between("l", "wait", "[] true -> d := (+ 1 (~Exponential 2)), x := 0");
    let model = model.edge_between("wait", "end", "[] (≥ x d) -> done := true");
    model.samples("(Pmax (F done :time-bounds (object :upper 1.5)))", 1.0 - 1.0 / E);
    model.samples("(Emax 1 :accumulate (list time) :reach done)", 1.5).refuses("(Pmax (F done))", &["sample"]);
}

#[test]
fn vectors_join_different_actions_and_block_the_others() {
    let model = Jani::new("dtmc", &["x: 0..2 = 0", "y: 0..1 = 0", "z: 0..1 = 0"]);
    let model = model.edge("[a] (= x 0) -> 0.5 ? x := 1 | 0.5 ? x := 2");
    let model = model.automaton("B").edge("[b] true -> 0.2 ? y := 1 | 0.8 ?").edge("[a] true -> y := 1");
    let model = model.automaton("C").edge("[c] true -> z := 1").sync("a b null").sync("a null c");
    model.gives("(Pmax (F (∧ (= x 1) (= y 1))))", 0.5 * 0.5 * 0.2).gives("(Pmax (F (= z 1)))", 0.5);
    model.gives("(Pmax (F (= (+ y z) 2)))", 0.0).samples("(Pmax (F (= y 1)))", 0.1);
}

#[test]
fn a_lone_automaton_without_vectors_takes_all_its_edges() {
    let model = Jani::new("dtmc", &["h: 0..1 = 0"]).edge("[a] true -> h := 1");
    model.gives(HEADS, 1.0).clone().sync("b").gives(HEADS, 0.0);
    model.with(|m| m["system"]["syncs"] = json!([])).gives(HEADS, 0.0);
}

#[test]
fn an_export_keeps_the_actions_of_a_lone_module() {
    let exported = wald(&["export", "-", "--to", "jani"], "mdp module m h : [0..1]; [a] true -> (h'=1); endmodule");
    Jani(serde_json::from_str(&exported.exits(0).stdout).unwrap()).gives(HEADS, 1.0);
}

#[test]
fn an_export_keeps_what_log_means_in_each_language() {
    // PRISM divides two rounded logarithms, which gives 2.9999999999999996.
    let prism = "dtmc module m n : [0..1000] init 1000; [] n=1000 -> (n'=floor(log(n,10))); endmodule";
    let jani = Jani::new("dtmc", &["n: 0..1000 = 1000"]).edge("[] (= n 1000) -> n := (floor (log n 10))").0.to_string();
    for (model, truth) in [(prism, 2), (&jani, 3)] {
        let exported = ["prism", "jani"].map(|format| wald(&["export", "-", "--to", format], model).exits(0).stdout);
        for text in [model, &exported[0], &exported[1]] {
            let run = wald(&["check", "-", "-p", &format!("P=? [ F n={truth} ]"), "--engine", "exact", "--json"], text);
            assert_eq!(run.exits(0).result()["value"], 1.0, "{text}");
        }
    }
}

#[test]
fn a_time_progress_condition_may_be_false() {
    let model = Jani::new("pta", &["x: clock = 0", "h: 0..1 = 0"]).location("l", "false", "").location("end", "", "");
    let model = model.edge_between("l", "end", "[] true -> h := 1");
    for engine in ["sim", "exact", "zones"] {
        assert_eq!(model.ask(HEADS, &["--engine", engine]).exits(0).stderr, "", "{engine}");
    }
}

#[test]
fn a_dtmc_picks_among_its_edges_by_their_weights() {
    let model = Jani::new("dtmc", &["s: 0..3 = 0", "y: 0..1 = 0", "~r: real = 0"]);
    let model = model.edge("[] (= s 0) -> s := 1, r := 7").edge("[] (= s 1) @ 0 -> s := 3");
    let model = model.edge("[a] (= s 0) @ (+ s 2) -> 0.5 ? s := 2 | 0.5 ? s := 3");
    let model = model.automaton("B").edge("[a] true @ 2 -> y := 1").edge("[a] true ->").sync("a a");
    // The weights are 1, 2·2 and 2·1.
    model.gives("(Pmax (F (= s 1)))", 1.0 / 7.0).gives("(Pmax (F (∧ (= s 3) (= y 1))))", 2.0 / 7.0);
    model.samples("(Pmax (F (= s 3)))", 3.0 / 7.0).gives("(Emax r :accumulate (list steps) :reach (> s 0))", 1.0);
    coin().edge("[] true @ -3 ->").refuses(HEADS, &["probability", "negative"]);
}

#[test]
fn an_automaton_restricts_the_initial_values_of_its_own_variables_only() {
    let model = Jani::new("dtmc", &["g: 0..2"]).with(|m| {
        m["automata"][0]["variables"] = json!([declaration("own: 0..3", "")]);
        m["automata"][0]["restrict-initial"] = json!({"exp": exp("(∧ (= g 1) (> own g))")});
    });
    model.gives("(filter count true (initial))", 3.0 + 2.0 + 1.0);
}

#[test]
fn remainders_and_logarithms_are_the_same_wherever_they_are_computed() {
    #[rustfmt::skip]
    let cases = [
        ("(% x y)", 7, -3, 1), ("(% x y)", -7, -3, 2), ("(% x y)", -7, 3, 2), ("(floor (log x y))", 1000, 10, 3),
        ("(floor (log x y))", 999, 10, 2), ("(ceil (log x y))", 125, 5, 3), ("(ceil (log x y))", 1 << 29, 2, 29),
        ("(ceil (log (/ 1 x) y))", 1000, 10, -3),
    ];
    for (text, x, y, truth) in cases {
        let (x, y, goal) = (format!("x: int = {x}"), format!("y: int = {y}"), format!("(Pmax (F (= z {truth})))"));
        let constants = Jani::new("dtmc", &["z: int = 0"]).constant(&x).constant(&y);
        for model in [Jani::new("dtmc", &["z: int = 0", &x, &y]), constants] {
            let model = model.edge(&format!("[] (= z 0) -> z := {text} #0.0"));
            model.gives(&goal, 1.0);
            for flags in [&["--samples", "1"][..], &["--samples", "1", "--interpret"]] {
                assert_eq!(model.ask(&goal, flags).exits(0).result()["value"], 1.0, "{text} of {x}, {y}");
            }
        }
    }
}

#[test]
fn an_input_enabled_automaton_does_not_block() {
    let model = Jani::new("dtmc", &["x: 0..3 = 0", "y: 0..3 = 0"]).edge("[a] (< x 3) -> x := (+ x 1)");
    let model = model.automaton("B").edge("[a] (= y 0) -> y := (+ y 1)").sync("a a");
    model.gives("(Pmax (F (= x 2)))", 0.0);
    let model = model.with(|m| m["system"]["elements"][1]["input-enable"] = json!(["a"]));
    model.gives("(Pmax (F (∧ (= x 3) (= y 1))))", 1.0);
}

#[test]
fn each_instance_of_an_automaton_has_its_own_variables() {
    let model = Jani::new("dtmc", &["n: 0..2 = 0"])
        .edge("[] fresh -> 0.5 ? fresh := false, n := (+ n 1) | 0.5 ? fresh := false");
    let model = model.with(|m| {
        m["automata"][0]["variables"] = json!([declaration("fresh: bool = true", "initial-value")]);
        push(&mut m["system"]["elements"], json!({"automaton": "A"}));
    });
    model.gives("(Pmax (F (= n 2)))", 0.25);
    model.check(&["-p", "P=? [ F !A_fresh & A_2_fresh ]", "--engine", "exact"]).exits(0).prints(&["0.5"]);
}

#[test]
fn assignments_run_by_index_and_are_simultaneous_within_one() {
    let model = Jani::new("dtmc", &["x: int = 1", "y: int = 2", "z: int = 0"]);
    let model = model.edge("[] (= z 0) -> z := (- (* 10 x) y) #1, x := y, y := x, x := (+ x 4) #-1");
    model.gives("(Pmax (F (∧ (= z 15) (∧ (= x 2) (= y 5)))))", 1.0);
}

#[test]
fn a_transient_variable_passes_a_value_and_is_then_forgotten() {
    let model = Jani::new("dtmc", &["~sent: int = 7", "got: int = 0", "early: int = 0"]);
    let model = model.edge("[a] (= got 0) -> 0.4 ? sent := 1 | 0.6 ? sent := 2");
    let model = model.automaton("B").edge("[a] true -> early := sent, got := (* 10 sent) #1").sync("a a");
    model.gives("(Pmax (F (= got 20)))", 0.6).samples("(Pmax (F (= got 10)))", 0.4);
    model.gives("(Pmax (F (= early 7)))", 1.0).gives("(Pmax (G (= sent 7)))", 1.0);
}

#[test]
fn a_location_sets_transient_variables_for_states_but_not_for_steps() {
    let model = Jani::new("dtmc", &["~t: int = 1", "~over: bool = false", "x: int = 0"]).location("l", "", "t := 5");
    let model = model.location("end", "", "over := true").edge_between("l", "end", "[] (= t 5) -> x := t");
    model.gives("t", 5.0).gives("(Pmax (F (∧ over (∧ (= x 1) (= t 1)))))", 1.0);
    model.check(&["-p", "T=? [ F \"over\" ] + 41", "--engine", "exact"]).exits(0).prints(&["42"]);
}

#[test]
fn arrays_are_read_and_written_at_computed_indices() {
    let model =
        Jani::new("dtmc", &["i: 0..3 = 0", "v: int[] = (ac k 3 (* k k))", "m: int[][] = (av (av 1 2) (av 3 4))"]);
    let model = model
        .edge("[] (< i 3) -> 0.5 ? (aa v i) := (+ (aa v i) (aa (aa m 1) (% i 2))), i := (+ i 1) | 0.5 ? i := (+ i 1)");
    model.gives("(Pmax (F (= v (av 3 5 7))))", 0.125).samples("(Pmax (F (= (aa v 2) 7)))", 0.5);
    model.check(&["-p", "P=? [ F v[1]=m[1,1]+1 ]", "--engine", "exact"]).exits(0).prints(&["0.5"]);
}

#[test]
fn functions_call_each_other_and_recurse_on_constants() {
    let model = Jani::new("dtmc", &["h: 0..1 = 0"]).edge("[] (= h 0) -> (call p) ? h := 1 | (- 1 (call p)) ?");
    let model = model.function("factorial: int = (ite (= h 0) 1 (* h (call factorial (- h 1))))", &["h: int"]);
    let model = model.function("p: real = (/ (+ h 1) (call factorial 3))", &[]);
    model.gives("(Emax 1 :accumulate (list steps) :reach (= h 1))", 6.0);
    model.refuses("(call factorial h)", &["recursive", "factorial"]);
}

#[test]
fn operators_mean_the_same_on_constants_and_on_variables() {
    #[rustfmt::skip]
    let cases = [
        ("(abs n)", 7.0), ("(sgn n)", -1.0), ("(sgn (+ n 7))", 0.0), ("(trc r)", -2.0), ("(floor r)", -3.0),
        ("(ceil r)", -2.0), ("(min n r)", -7.0), ("(max n r)", -2.5), ("(/ n 2)", -3.5), ("(% (abs n) 4)", 3.0),
        ("(- 1 (- n (- r 1)))", 4.5), ("(pow 2 n)", 1.0 / 128.0), ("(log (- 1 n) 2)", 3.0), ("(sin r)", (-2.5f64).sin()),
        ("(coth r)", 1.0 / (-2.5f64).tanh()), ("(asec r)", (-0.4f64).acos()), ("(* r (object :constant π))", -2.5 * PI),
        ("(ite (⇒ (> n r) false) 1 2)", 1.0), ("(ite (∧ (≥ r n) (≠ r n)) 1 2)", 1.0),
    ];
    let variables = Jani::new("dtmc", &["n: int = -7", "r: real = -2.5"]);
    let constants = Jani::new("dtmc", &[]).constant("n: int = -7").constant("r: real = -2.5");
    for model in [variables, constants] {
        let model = cases.iter().fold(model, |model, (text, _)| model.property(text, text));
        let results = model.check(&["--json", "--engine", "exact"]).exits(0).results();
        assert_eq!(results.len(), cases.len());
        for (result, (_, truth)) in results.iter().zip(cases) {
            assert!((result["value"].as_f64().unwrap() - truth).abs() < 1e-12, "not {truth}: {result:#}");
        }
    }
}

#[test]
fn selections_and_finite_samples_are_solved_exactly() {
    let model = Jani::new("mdp", &["n: 0..4 = 0", "die: 0..4 = 0"]);
    let model = model.edge("[] (= n 0) -> n := (trc (nondet v (∧ (≤ 2 v) (≤ v 4)))), die := (~DiscreteUniform 1 n) #1");
    model.gives("(Pmax (F (= die 1)))", 0.5).gives("(Pmin (F (= die 1)))", 0.25);
}

/// A walk round a ring of 40 cells, which flips the cell that it is at.
fn ring(kind: &str, flip: &str) -> Jani {
    let cells = ["i: 0..39 = 38", "n: 0..3 = 0", "m: 0..1[][] = (ac k 2 (ac j 40 0))", "v: 0..1[] = (ac k 40 0)"];
    Jani::new(kind, &cells)
        .edge(&format!("[] (< n 3) -> 0.5 ? {flip}, n := (+ n 1) | 0.5 ? i := (% (+ i 1) 40), n := (+ n 1)"))
}

#[test]
fn large_arrays_mean_what_small_ones_do() {
    // The second cell is flipped once after a move, a flip and a move; a flip, a move and a flip.
    let once = "(Pmax (F (∧ (= n 3) (= (aa v 39) 1))))";
    for flip in [
        "(aa v i) := (- 1 (aa v i))",
        "(aa v i) := (- 1 (aa v i)), (aa v (min i 39)) := (- 1 (aa v i))",
        "(aa (aa m 1) i) := (- 1 (aa v i)), (aa v i) := (aa (aa m 1) i) #1",
        "(aa v i) := (aa (av 1 0) (aa v i)), (aa (aa m (aa v i)) i) := 1",
    ] {
        ring("dtmc", flip).gives(once, 0.25).samples(once, 0.25);
    }
    let flips = ring("dtmc", "(aa v i) := (- 1 (aa v i))");
    flips.gives("(Emax (aa v 38) :accumulate (list steps) :reach (= n 3))", 0.5 + 0.25 + 0.375);
    ring("dtmc", "(aa v (+ i 1)) := 1").refuses(once, &["index 40", "`v[0..39]`"]);
    ring("dtmc", "(aa v i) := 1, (aa v 39) := 0").refuses(once, &["`v[39]` is written twice"]);
}
