//! Questions about all of time: the long run, totals, and paths on which time stands still.

use crate::*;

const BATTERY: &str = "pta module m
  charge : double init 1e6 rate -1; x : clock; on : bool;
  [] charge > 0 after exponential(1) -> (on'=!on) & (x'=0);
endmodule
rewards \"left\" true : charge; endrewards
rewards \"late\" now > 1e7 : 1; endrewards
rewards \"age\" true : x; endrewards";

#[test]
fn a_long_run_that_reads_the_time_is_refused_by_name() {
    for (formula, name) in [
        ("S=? [ charge > 0 ]", "`charge`"),
        ("R{\"left\"}=? [ S ]", "`charge`"),
        ("R{\"late\"}=? [ S ]", "`now`"),
        ("R{\"age\"}=? [ S ]", "the value of a clock"),
    ] {
        check(BATTERY, formula, "").exits(2).complains(&["the long run cannot be sampled", name]);
    }
}

#[test]
fn a_long_run_says_when_the_model_may_not_have_settled() {
    let flags = "--samples 2 --max-steps 20000";
    check(BATTERY, "S=? [ on ]", flags).prints(&["may not have settled", "`charge`"]);
    let stamping =
        "pta module m on : bool; t : double; [] true after exponential(1) -> (on'=!on) & (t'=now); endmodule";
    let run = check(stamping, "S=? [ on ]", flags).prints(&["2 paths"]);
    assert!(!run.stdout.contains("settled"), "{run:#?}");
}

#[test]
fn a_total_is_not_frozen_at_the_last_step() {
    let model = |item: &str| format!("pta module m e : double init 10 rate -1; endmodule rewards {item}; endrewards");
    for item in ["true : e", "true : now"] {
        check(&model(item), "R=? [ C ]", "--samples 2").exits(2).complains(&["goes on changing"]);
    }
    let total = check(&model("e > 0 : e"), "R=? [ C ]", "--samples 2 --json").exits(0).result();
    assert!((total["value"].as_f64().unwrap() - 50.0).abs() < 1e-6, "{total:#}");
}

#[test]
fn a_path_that_is_cut_off_while_time_stands_still_is_warned_of() {
    let model = |delay| format!("pta module m s : [0..1]; n : int; [] true after {delay} -> (n'=n+1); endmodule");
    for formula in ["P=? [ F<=1000 s=1 ]", "P=? [ F<=1000 n=1000000000 ]"] {
        check(&model(0), formula, "--samples 2 --max-steps 100").complains(&["time does not seem to diverge"]);
        let run = check(&model(1), formula, "--samples 2 --max-steps 100").prints(&["2 paths"]);
        assert!(!run.stderr.contains("diverge"), "{run:#?}");
    }
}

#[test]
fn a_cross_check_names_the_engine_that_has_no_answer() {
    let model = "dtmc module m s : [0..1]; [] true -> (s'=s+1); endmodule";
    check(model, "3/2", "--engine both").prints(&["1.5"]).complains(&["no answer for 3/2 from the exact engine"]);
}
