//! Sweeps over constants.

use serde_json::json;

use super::{COIN, WITHIN_TWO, assert_covers, check};

#[test]
fn sweeps_multiply_and_count_in_decimals() {
    let model = format!("{COIN}const int K;");
    let flags = "-c K=1:2,p=0.1:0.1:0.3 --confidence 0.9999 --json";
    let results = check(&model, "P=? [ F<=K heads ]", flags).exits(0).results();
    let points = [(1, 0.1), (1, 0.2), (1, 0.3), (2, 0.1), (2, 0.2), (2, 0.3)];
    assert_eq!(results.len(), points.len());
    for (result, (k, p)) in results.iter().zip(points) {
        assert_eq!(result["constants"], json!({ "K": k, "p": p }));
        assert_covers(result, 1.0 - f64::powi(1.0 - p, k));
    }
    check(COIN, WITHIN_TWO, "-c p=0.25:0.25:0.5 --engine exact")
        .exits(0)
        .prints(&["with p=0.25\n  0.4375", "with p=0.5\n  0.75"]);
}

#[test]
fn a_list_keeps_its_order_and_may_hold_ranges() {
    let model = format!("{COIN}const int K;");
    let flags = "-c p={0.5,1/4},K={5,1:2} --engine exact --json";
    let results = check(&model, "P=? [ F<=K heads ]", flags).exits(0).results();
    let points = [(0.5, 5), (0.5, 1), (0.5, 2), (0.25, 5), (0.25, 1), (0.25, 2)];
    assert_eq!(results.len(), points.len());
    for (result, (p, k)) in results.iter().zip(points) {
        assert_eq!(result["constants"], json!({ "K": k, "p": p }));
        assert!((result["value"].as_f64().unwrap() - 1.0 + f64::powi(1.0 - p, k)).abs() < 1e-9);
    }
    for (list, why) in [
        ("{}", "lacks a value"),
        ("{0.1,,0.2}", "lacks a value"),
        ("{0.1,0.2", "one pair of braces"),
        ("{{0.1}}", "one pair of braces"),
        ("{0.5,1/2}", "0.5 twice"),
        ("0.1 p=0.2", "in quotes"),
    ] {
        check(COIN, WITHIN_TWO, &format!("-c p={list}")).exits(2).complains(&[why]);
    }
}

#[test]
fn a_failed_point_keeps_the_others() {
    let run = check(COIN, WITHIN_TWO, "-c p=0.5:0.5:1.5 --json").exits(2).complains(&["-0.5", "with p=1.5"]);
    assert_eq!(run.results().len(), 2);
    let sized = "dtmc const int N; module m x : [0..N] init 2; [] true -> true; endmodule";
    let run = check(sized, "P=? [ X x=2 ]", "-c N=1:3 --json").exits(2).complains(&["with N=1"]);
    assert_eq!(run.results().len(), 2);
}

#[test]
fn an_empty_backward_or_endless_sweep_is_refused() {
    for (range, why) in
        [("0.5:0.1", "backward"), ("0.5:-0.1:0.1", "backward"), ("0:0:1", "step of 0"), ("0:1e-9:1", "at most")]
    {
        check(COIN, WITHIN_TWO, &format!("-c p={range}")).exits(2).complains(&[why]);
    }
}
