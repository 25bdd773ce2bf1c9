//! `random` constants.

use super::*;

/// Each path has its own coin, and the second toss has half the chance of the first.
const COINS: &str = "dtmc
random double p = uniform(0, 1);
const double half = p/2;
random int faces[i : 1..2] = uniform_int(1, 3);
random bool fair = bernoulli(0.25);
module m
  n : [0..2];
  heads : [0..2];
  sum : [0..6] init faces[1] + faces[2];
  [] n=0 -> p : (n'=1) & (heads'=1) + else : (n'=1);
  [] n=1 -> half : (n'=2) & (heads'=heads+1) + else : (n'=2);
  [] n=2 -> true;
endmodule
";

/// Three nodes on a line. The first tells those within half of its length.
const LINE: &str = "pta
const double REACH = 0.5;
set node = (i : 1..3);
random double x[i : node] = uniform(0, 1);
const double y[i : node] = 0;
module mote[i : node]
  told[i] : bool;
  [tell[i]] i=1 & !told[i] after 1 -> (told[i]'=true);
  for (j : around(i, node, x, y, REACH))
    [tell[j]?] true -> (told[i]'=true);
  endfor
endmodule
rewards \"near\" true : card(around(1, node, x, y, REACH)); endrewards
observe \"gap\" for (j : around(1, node, x, y, REACH)) [tell[1]] true : abs(x[j] - x[1]); endfor endobserve
";

#[track_caller]
fn assert_holds(run: Run, truth: f64) {
    let result = run.exits(0).result();
    let [lower, upper] = ["lower", "upper"].map(|key| result[key].as_f64().unwrap());
    assert!(lower <= truth && truth <= upper && upper - lower < 0.4 * truth, "{truth} against {result:#}");
}

#[test]
fn a_random_constant_keeps_its_value_along_a_path() {
    // The mean of p*p/2 is 1/6; two draws would give 1/8.
    assert_covers(&check(COINS, "P=? [ F<=2 heads=2 ]", "--json").exits(0).result(), 1.0 / 6.0);
    assert_covers(&check(COINS, "P=? [ F<=0 sum=4 & fair ]", "--json").exits(0).result(), 1.0 / 12.0);
    assert_covers(&check(COINS, "P=? [ F<=2 heads=2 ]", "--json -c p=1").exits(0).result(), 0.5);
    check(COINS, "p > 0.5", "").exits(2);
}

#[test]
fn a_drawn_structure_is_built_for_each_path() {
    // Two points are within 1/2 of each other with the chance 3/4, and then 2/9 apart on average.
    let flags = "--json --samples 250 --interpret";
    assert_holds(check(LINE, "P=? [ F<=2 told[2] ]", "--json --samples 250"), 0.75);
    assert_holds(check(LINE, "R=? [ I=0 ]", flags), 1.5);
    assert_holds(check(LINE, "mean{\"gap\"}=? [ C<=2 ]", flags), 2.0 / 9.0);
    // A property, too, may need the number: the second toss is within the bound on two paths of three.
    assert_holds(check(COINS, "P=? [ F<=(faces[1]) n=2 ]", flags), 2.0 / 3.0);
}

#[test]
fn one_seed_draws_the_same_models_everywhere() {
    let samples = |flags: &str| {
        let run = check(LINE, "R=? [ I=0 ]", &format!("--samples 12 --samples-csv - {flags}")).exits(0);
        let mut table = csv::Reader::from_reader(run.stdout.as_bytes());
        let column = table.headers().unwrap().iter().position(|name| name == "value").unwrap();
        table.records().map(|row| row.unwrap()[column].parse().unwrap()).collect::<Vec<f64>>()
    };
    let values = samples("--threads 1");
    assert!(values.iter().any(|&value| value != values[0]), "{values:?}");
    assert_eq!(values, samples("--threads 3"));
    for (path, value) in values.iter().enumerate().take(5) {
        let line = format!("simulate - --seed 1 --path {path} --steps 0 --csv - --show card(around(1,node,x,y,REACH))");
        let run = wald(&line.split(' ').collect::<Vec<_>>(), LINE).exits(0);
        assert!(run.stdout.lines().nth(1).unwrap().ends_with(&format!(",{value}")), "{value}: {run:#?}");
    }
}

#[test]
fn the_points_of_a_sweep_do_not_share_drawn_models() {
    let results = check(LINE, "R=? [ I=0 ]", "--json --samples 200 --interpret -c REACH=0.9:0.1:1").exits(0).results();
    assert!(results[0]["value"].as_f64().unwrap() < 2.0 && results[1]["value"] == 2.0, "{results:#?}");
}

#[test]
fn what_needs_one_model_refuses_a_drawn_one() {
    let named = ["<stdin>:4:15", "`random`"];
    for flags in ["--engine exact", "--engine zones", "--rare"] {
        check(LINE, "P=? [ F<=2 told[2] ]", flags).exits(2).complains(&named);
    }
    check(LINE, "S=? [ told[2] ]", "").exits(2).complains(&named);
    wald(&["export", "-", "--to", "jani"], LINE).exits(2).complains(&named);
    wald(&["minimize", "-"], LINE).exits(2).complains(&named);
    check(LINE, "x[1]", "").exits(2).complains(&["built anew for each path"]);
    check(LINE, "x[1] * P=? [ F<=2 told[2] ]", "").exits(2).complains(&["differs from path to path"]);
    check(LINE, "\"near\"[j : around(1, node, x, y, 2*x[1])]: P=? [ F<=2 told[j] ]", "")
        .exits(2)
        .complains(&["members"]);
}
