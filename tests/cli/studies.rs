//! Differences from a baseline, the least value that is enough, and series over all paths.

use serde_json::{Value, json};

use super::{ALARM, COIN, Run, WITHIN_TWO, check, wald};

/// One frame, which gets through with the chance p.
const LINK: &str = "dtmc const double p = 0.5;
module link s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); [] s>0 -> true; endmodule";

/// K frames, of which each gets through with the chance p.
const FRAMES: &str = "dtmc const double p; const int K = 10;
module link sent : [0..K]; ok : bool;
  [send] sent<K -> p : (ok'=true) & (sent'=sent+1) + 1-p : (ok'=false) & (sent'=sent+1);
  [] sent=K -> (ok'=false);
endmodule
rewards \"got\" ok : 1; endrewards
rewards \"sent\" [send] true : 1; endrewards";

/// Is busy with the chance 0.029 (1 - exp(-t)), and has room for far more.
const SERVER: &str = "ctmc const int ROOM = 8;
module server n : [0..ROOM]; [] n=0 -> 0.029 : (n'=1); [] n>0 -> 0.971 : (n'=0); endmodule
rewards \"busy\" n>0 : 1; endrewards";

fn number(result: &Value, key: &str) -> f64 {
    result[key].as_f64().unwrap_or_else(|| panic!("no {key} in {result:#}"))
}

/// Returns the half-width.
#[track_caller]
fn assert_within(result: &Value, prefix: &str, truth: f64) -> f64 {
    let [lower, upper] = ["lower", "upper"].map(|end| number(result, &format!("{prefix}{end}")));
    assert!(lower <= truth && truth <= upper, "{truth} is outside {result:#}");
    (upper - lower) / 2.0
}

fn series(command: &str, model: &str, flags: &str) -> Run {
    wald(&[command, "-", "--seed", "1"].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>(), model)
}

#[test]
fn pairs_need_a_fifth_of_the_paths_of_separate_runs() {
    for width in [0.01, 0.004] {
        let flags = format!("-c p={{0.8,0.81}} --width {width} --json");
        let separate = check(LINK, "P=? [ X s=1 ]", &flags).exits(0).results();
        let paired = check(LINK, "P=? [ X s=1 ]", &format!("{flags} --versus p=0.8")).exits(0).results();
        assert!(assert_within(&paired[1], "difference_", 0.01) <= width);
        assert_within(&paired[0], "", 0.8);
        assert_within(&paired[1], "", 0.81);
        let (told, none) = (&paired[1], &paired[0]["difference"]);
        assert_eq!(
            [&told["versus"], &told["difference_guarantee"], none],
            [&json!("p=0.8"), &json!("sound"), &json!(null)]
        );
        // Even if each separate run is only as narrow as the difference is.
        let paths = |results: &[Value]| results.iter().map(|result| number(result, "samples")).sum::<f64>();
        assert!(5.0 * paths(&paired) <= paths(&separate), "{paired:#?} {separate:#?}");
    }
}

#[test]
fn each_kind_of_number_has_a_difference_in_each_engine() {
    for (model, formula, truth, guarantee) in [
        (FRAMES, "R{\"got\"}=? [ C<=11 ]", 1.0, "sound"),
        (FRAMES, "5 - 2 * R{\"got\"}=? [ C<=11 ] + P=? [ X ok ]", -1.9, "sound"),
        (FRAMES, "R{\"got\"}=? [ C<=11 ] / R{\"sent\"}=? [ C<=11 ]", 0.1, "asymptotic"),
        (COIN, "T=? [ F heads ]", 1.0 / 0.6 - 2.0, "asymptotic"),
    ] {
        let flags = "-c p=0.6 --versus p=0.5 --engine both --confidence 0.9999 --width 0.1 --json";
        let [_, _, sampled, exact] = check(model, formula, flags).exits(0).results().try_into().unwrap();
        assert!(assert_within(&sampled, "difference_", truth) <= 0.1);
        assert_eq!(
            [&sampled["difference_guarantee"], &sampled["paired"], &sampled["agrees"]],
            [&json!(guarantee), &json!(true), &json!(true)]
        );
        assert!((number(&exact, "difference") - truth).abs() < 1e-5, "{exact:#}");
    }
}

#[test]
fn pairs_that_never_differ_leave_an_interval() {
    for formula in ["P=? [ X heads ]", "T=? [ F heads ]", "T=? [ F heads ] / P=? [ X heads ]", "T=? [ F true ]"] {
        let results = check(COIN, formula, "-c p=0.5000000001 --versus p=0.5 --samples 2000 --json").exits(0).results();
        assert_eq!(results[1]["difference"], 0.0);
        assert!(assert_within(&results[1], "difference_", 0.0) > 1e-3, "{:#}", results[1]);
    }
}

#[test]
fn each_point_is_compared_with_the_baseline_that_has_its_other_constants() {
    let model = format!("{COIN}const int K;");
    let results = check(&model, "P=? [ F<=K heads ]", "-c p={0.5,0.25},K=2:3 --versus K=1 --engine exact --json")
        .exits(0)
        .results();
    let points = [(0.5, 1), (0.5, 2), (0.5, 3), (0.25, 1), (0.25, 2), (0.25, 3)];
    assert_eq!(results.len(), points.len());
    for (result, (p, k)) in results.iter().zip(points) {
        assert_eq!(result["constants"], json!({ "p": p, "K": k }));
        let truth = 1.0 - f64::powi(1.0 - p, k) - p;
        assert!(result["difference"].as_f64().map_or(k == 1, |found| (found - truth).abs() < 1e-9), "{result:#}");
    }
    // The file's value is the one that is compared.
    check(LINK, "P=? [ X s=1 ]", "--versus p=0.25 --engine exact")
        .exits(0)
        .prints(&["with p=0.5", "difference from p=0.25: 0.25\n"]);
}

#[test]
fn what_cannot_be_paired_says_so() {
    check(COIN, "P>=0.5 [ X heads ]", "-c p=0.9 --versus p=0.1").exits(0).prints(&[
        "false",
        "true",
        "a verdict has no difference",
    ]);
    let results = check(COIN, "T=? [ F heads ]", "-c p=0 --versus p=0.5 --json").exits(0).results();
    assert_eq!([&results[1]["difference"], &results[1]["paired"]], [&json!("inf"), &json!(false)]);
    let model = ALARM.replace("x>=2", "x>=D") + "const int D;";
    let results = check(&model, "Pmax=? [ F<=3 rung ]", "-c D=4 --versus D=2 --json").exits(0).results();
    assert_within(&results[1], "difference_", -1.0);
    check(COIN, WITHIN_TWO, "-c p=0.5 --versus p=0.5").exits(2).complains(&["nothing to compare"]);
    check(COIN, WITHIN_TWO, "-c p=0.5 --versus p=0.1:0.2").exits(2).complains(&["one value"]);
    check(COIN, WITHIN_TWO, "-c p=0.5 --versus q=1").exits(2).complains(&["q"]);
    let run = check(COIN, WITHIN_TWO, "-c p={1.5,0.75} --versus p=0.5 --json").exits(2).complains(&["with p=1.5"]);
    assert_within(&run.results()[1], "difference_", 0.9375 - 0.75);
}

#[test]
fn a_bracket_holds_the_root_in_each_engine() {
    // 1 - (1 - p)^2 = 0.5
    let root = 1.0 - 0.5f64.sqrt();
    for (formula, flags, widest) in [
        ("P>=0.5 [ F<=2 heads ]", "--least p=0.01..0.9 --delta 0.01", 0.04),
        ("P<0.5 [ F<=2 heads ]", "--greatest p=0..1 --delta 0.01", 0.04),
        ("P>=0.5 [ F<=2 heads ]", "--least p=0..1 --engine exact", 1e-4),
        ("P<0.5 [ F<=2 heads ]", "--greatest p=1/7..1 --engine exact --width 0.01", 0.01),
    ] {
        let result = check(COIN, formula, &format!("{flags} --json")).exits(0).result();
        assert!(assert_within(&result, "", root) <= widest, "{result:#}");
        assert_eq!(result["value"], result[if flags.contains("least") { "upper" } else { "lower" }]);
    }
    // 1 - 0.7^K first reaches 0.9 at K = 7.
    let model = format!("{COIN}const int K;");
    let run = check(&model, "P>=0.9 [ F<=K heads ]", "-c p=0.3 --least K=1..100 --engine both").exits(0);
    assert_eq!(run.prints(&["assumes", "agrees"]).stdout.matches("at which it holds is 7\n").count(), 2);
    let model = format!("{ALARM}const int T;");
    check(&model, "Pmin>=1 [ F<=T rung ]", "--least T=0..50 --engine zones").exits(0).prints(&["holds is 6"]);
}

#[test]
fn a_wide_indifference_region_widens_the_bracket() {
    for seed in 0..10 {
        let args = [
            "check",
            "-",
            "-p",
            "P>=0.5 [ X s=1 ]",
            "--least",
            "p=0.2..0.9",
            "--delta",
            "0.1",
            "--json",
            "--seed",
            &seed.to_string(),
        ];
        let result = wald(&args, LINK).exits(0).prints(&["no test could decide"]).result();
        assert!(assert_within(&result, "", 0.5) > 0.02);
    }
    check(LINK, "P>=0.5 [ X s=1 ]", "--least p=0.2..0.9 --delta 0.1 --width 0.001").exits(3);
    // The value at K = 2 is the threshold.
    let model = format!("{COIN}const int K;");
    check(&model, "P>=0.75 [ F<=K heads ]", "-c p=0.5 --least K=0..9 --delta 0.02")
        .exits(0)
        .prints(&["within [2, 3]", "at K=2"]);
}

#[test]
fn the_ends_of_a_range_are_told() {
    let least = |flags: &str| check(LINK, "P>=0.5 [ X s=1 ]", &format!("--delta 0.02 --assert {flags}"));
    least("--least p=0.6..0.9").exits(0).prints(&["is 0.6", "both ends"]);
    least("--least p=0.1..0.4").exits(1).prints(&["at no p", "neither end"]);
    least("--greatest p=0.1..0.9").exits(0).prints(&["is 0.9", "--least finds"]);
    least("--least p=0.1..0.5").exits(3).prints(&["inconclusive"]);
    least("--least p=0.9..0.1").exits(2).complains(&["the lesser first"]);
    least("--least p=0.1").exits(2).complains(&["NAME=FROM..TO"]);
    least("--least p=0.1..0.9 -c p=0.5").exits(2).complains(&["no other value"]);
    least("--least p=0.1..1.5").exits(2).complains(&["with p=1.5"]);
    least("--least p=0.1..0.9 -p true").exits(2).complains(&["one property"]);
    check(LINK, "P=? [ X s=1 ]", "--least p=0.1..0.9").exits(2).complains(&["yes-or-no"]);
    check(FRAMES, "P>=0.5 [ X ok ]", "-c p=0.5 --least K=0.5..9").exits(2).complains(&["has type int"]);
}

#[test]
fn a_small_mean_has_a_tight_band_however_loose_its_range() {
    for (room, guarantee) in [(8, "sound"), (10_000, "asymptotic")] {
        let flags = format!("-c ROOM={room} --series n --until 6 --every 0.1 --confidence 0.9999 --json");
        let results = series("check", SERVER, &flags).exits(0).results();
        assert_eq!(
            (results.len(), &results[3]["moment"], &results[3]["guarantee"]),
            (61, &json!(0.3), &json!(guarantee))
        );
        for result in &results {
            assert!(assert_within(result, "", 0.029 * (1.0 - (-number(result, "moment")).exp())) < 0.004);
        }
    }
}

#[test]
fn a_series_has_quantiles_and_goes_on_where_a_path_rests() {
    // The alarm rings at a moment that is uniform from 2 to 6, and its clock runs on.
    let run =
        series("simulate", ALARM, "--series rung --series x --until 9 --every 2.5 --samples 4000 --csv -").exits(0);
    let rows: Vec<Vec<&str>> = run.stdout.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0][..10], ["time", "expression", "mean", "lower", "upper", "q5", "q25", "q50", "q75", "q95"]);
    let numbers = |row: usize| [0, 2, 3, 4].map(|column| rows[row][column].parse::<f64>().unwrap());
    for (row, (time, share)) in [(0.0, 0.0), (2.5, 0.125), (5.0, 0.75), (7.5, 1.0), (9.0, 1.0)].into_iter().enumerate()
    {
        let [moment, _, lower, upper] = numbers(1 + row);
        assert!(moment == time && lower <= share && share <= upper && upper - lower < 0.06, "{rows:?}");
        assert_eq!(numbers(6 + row)[..2], [time, time]);
    }
    assert_eq!(rows[2][5..10], ["0.0", "0.0", "0.0", "0.0", "1.0"]);

    let results = series("check", COIN, "-c p=0.5 --series heads --until 3 --samples 2000 --json").exits(0).results();
    for (steps, result) in results.iter().enumerate() {
        assert_within(result, "", 1.0 - 0.5f64.powi(steps as i32));
    }
    let earned = series("check", SERVER, "--reward busy --until 5 --every 5 --samples 20000 --json").exits(0).results();
    assert_within(&earned[1], "", 0.029 * (4.0 + (-5f64).exp()));
    series("check", SERVER, "--series n --until 5 --samples 100 --plot -")
        .exits(0)
        .prints(&["class=\"spread\"", "median"]);
}

#[test]
fn a_series_reads_continuous_variables_and_the_time() {
    let battery = "pta module mote load : double init uniform(1, 3); charge : double init 20 rate -load; endmodule";
    let flags = "--series charge --series charge+2*now --series charge<=10 --until 5 --every 2.5 --samples 2000 --json";
    let results = series("check", battery, flags).exits(0).results();
    // By time 5, half of the loads have drawn 10 or more.
    for (result, truth) in results.iter().zip([20.0, 15.0, 10.0, 20.0, 20.0, 20.0, 0.0, 0.0, 0.5]) {
        assert!(assert_within(result, "", truth) < 0.3);
    }
    assert!((results[2]["distribution"]["quantiles"][1]["value"].as_f64().unwrap() - 7.5).abs() < 0.3);
    let results =
        series("check", COIN, "-c p=0.5 --series heads?now:0 --until 2 --samples 4000 --json").exits(0).results();
    assert!(assert_within(&results[2], "", 1.5) < 0.1);
}

#[test]
fn observations_and_families_have_differences() {
    let model = "pta const double SLOWEST;
        module link[i : 1..2] [frame[i]] true after 1 -> true; endmodule
        module meter delay : double init uniform(0, SLOWEST); [frame[1]?] true -> (delay'=uniform(0, SLOWEST)); endmodule
        observe \"delay\" [frame[1]] true : delay; endobserve";
    for (formula, truth, is_paired) in [
        ("mean{\"delay\"}=? [ C<=5 ]", 0.05, true),
        ("share{\"delay\" <= 1}=? [ C<=5 ]", 1.0 / 2.1 - 0.5, true),
        ("quantile{\"delay\", 0.9}=? [ C<=5 ]", 0.09, false),
    ] {
        let results =
            check(model, formula, "-c SLOWEST=2.1 --versus SLOWEST=2 --samples 1500 --json").exits(0).results();
        assert!(assert_within(&results[1], "difference_", truth) < if is_paired { 0.015 } else { 0.1 });
        assert_eq!(results[1]["paired"], is_paired);
    }
    let (model, family) = (format!("{COIN}const int N;"), "\"within\"[k : 1..N]: P=? [ F<=k heads ]");
    let flags = "-c p=0.6,N=3 --versus p=0.5,N=2 --width 0.05";
    let results = check(&model, family, &format!("{flags} --json")).exits(0).results();
    assert_within(&results[2], "difference_", 0.1);
    assert_within(&results[3], "difference_", 0.09);
    assert_eq!((&results[4]["index"], &results[4]["difference"]), (&json!(3), &json!(null)));
    check(&model, family, flags)
        .exits(0)
        .prints(&["difference  ", "[1], [2]: differences from p=0.5, N=2, on paired paths"]);
}

#[test]
fn a_drawn_structure_is_drawn_for_each_path_and_shared_by_a_pair() {
    let model = "dtmc const int STEP; random int n = uniform_int(1, 3);
        module counter[i : 1..n] v[i] : [0..2]; [go] true -> (v[i]'=STEP); endmodule
        rewards true : sum(i : 1..n, v[i]); endrewards";
    let flags = "-c STEP=1 --series sum(i:1..n,v[i]) --until 1 --samples 100 --interpret --json";
    let result = &series("check", model, flags).exits(0).results()[1];
    assert_within(result, "", 2.0);
    assert_eq!([&result["distribution"]["least"], &result["distribution"]["greatest"]], [1.0, 3.0]);
    let results =
        check(model, "R=? [ I=1 ]", "-c STEP=2 --versus STEP=1 --samples 100 --interpret --json").exits(0).results();
    assert_within(&results[1], "difference_", 2.0);
    assert_eq!(results[1]["difference"], results[0]["value"]);
}

#[test]
fn a_series_refuses_what_it_cannot_do() {
    for (flags, why) in [
        ("--series heads", "--until"),
        ("--until 3", "--series"),
        ("--series heads --until 3 --every 0.5", "whole number"),
        ("--series heads --until 0", "above 0"),
        ("--series heads --until 1e9 --every 1", "at most"),
        ("--series heads --until 3 --engine exact", "--engine"),
        ("--series heads --until 3 -p true", "no property"),
        ("--series heads --until 3 --versus p=1", "--versus"),
        ("--series tails --until 3", "tails"),
        ("--series 1/(heads?1:0) --until 3", "at time 0"),
    ] {
        series("check", COIN, &format!("-c p=0.5 {flags}")).exits(2).complains(&[why]);
    }
    series("check", SERVER, "--series n --until 1e4 --every 5e3 --max-steps 10").exits(3).prints(&["--max-steps"]);
}
