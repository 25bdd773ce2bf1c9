//! `--engine exact` and `--engine both`.

use serde_json::{Value, json};

use super::{ALARM, COIN, WITHIN_TWO, check};

const WALK: &str = "dtmc module walk x : int; [] true -> 0.5 : (x'=x+1) + 0.5 : (x'=x-1); endmodule";

#[track_caller]
fn assert_is(result: &Value, truth: f64) {
    let [value, lower, upper] = ["value", "lower", "upper"].map(|key| result[key].as_f64().unwrap());
    assert!(lower <= truth && truth <= upper && (value - truth).abs() <= 1e-6 * truth, "{truth}: {result:#}");
}

#[test]
fn a_tiny_probability_has_relative_precision() {
    let result = check(COIN, "P=? [ G<=60 !heads ]", "-c p=0.5 --engine exact --json").exits(0).result();
    assert_is(&result, 0.5f64.powi(60));
    assert_eq!([&result["engine"], &result["samples"], &result["states"]], [&json!("exact"), &json!(null), &json!(2)]);
}

#[test]
fn optima_and_thresholds_range_over_all_adversaries() {
    assert_is(&check(ALARM, "Tmin=? [ F rung ]", "--engine exact --json").exits(0).result(), 2.0);
    assert_is(&check(ALARM, "Tmax=? [ F rung ]", "--engine exact --json").exits(0).result(), 6.0);
    check(ALARM, "P>=1 [ F<=5 rung ]", "--engine exact --assert").exits(1).prints(&["false", "minimum over all"]);
    check(ALARM, "Pmax>=1 [ F<=5 rung ]", "--engine exact --assert").exits(0).prints(&["true", "maximum over all"]);
}

#[test]
fn both_engines_use_one_adversary_and_digital_time() {
    let results = check(ALARM, "P=? [ F<=3 rung ]", "--engine both --confidence 0.9999 --json").exits(0).results();
    assert_eq!([&results[0]["engine"], &results[0]["agrees"]], [&json!("sim"), &json!(true)]);
    assert!(results.iter().all(|result| result["time"] == "digital" && result["adversary"] == "uniform"));
    assert_is(&results[1], 0.4);
    check(ALARM, "P=? [ F<=3 rung ]", "--engine both --time dense").exits(2).complains(&["digital"]);
}

#[test]
fn a_disagreement_exits_with_1() {
    // The rare payment is almost all of the expectation, and a normal interval on 100 paths cannot know of it.
    let lottery = "dtmc module m s : [0..2]; [] s=0 -> 1e-9 : (s'=1) + 1-1e-9 : (s'=2); [] s=1 -> (s'=2); endmodule
        rewards s=0 : 1; s=1 : 1e12; endrewards";
    check(lottery, "R=? [ F s=2 ]", "--engine both --samples 2000").exits(1).prints(&["DISAGREE"]);
    check(COIN, WITHIN_TWO, "-c p=0.5 --engine both --confidence 0.9999").exits(0).prints(&["agrees"]);
}

#[test]
fn a_state_space_past_the_limit_ends_with_advice() {
    let run = check(WALK, "P=? [ F x=-5 ]", "--engine exact --max-memory 20M");
    run.exits(3).complains(&["states", "--engine sim"]);
}

#[test]
fn digital_clocks_refuse_a_strict_constraint_by_position() {
    let strict = ALARM.replace("x>=2", "x>2");
    check(&strict, "Pmax=? [ F rung ]", "--engine exact").exits(2).complains(&["strict", ":6:"]);
}
