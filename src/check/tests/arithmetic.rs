//! Arithmetic on results, distributions and walks, against closed forms.

use super::covers;
use super::simulation::ask;
use crate::check::*;

/// One step, to `s` = 1, 2 or 3 with chances 1/2, 3/10 and 1/5. So `s` has the mean 1.7, and its square 3.5.
const DIE: &str = "dtmc module m s:[0..3]; [] s=0 -> 0.5:(s'=1) + 0.3:(s'=2) + 0.2:(s'=3); endmodule
    rewards \"s\" true : s; endrewards rewards \"square\" true : s*s; endrewards";
const DECAY: &str = "ctmc module m gone:bool; [] !gone -> 2:(gone'=true); endmodule";

fn options(seed: u64) -> Options {
    Options { seed, threads: Some(1), interpret: true, ..Options::default() }
}

#[test]
fn widths_apply_to_the_final_value() {
    let cases = [
        ("1 - P=? [ X s<3 ]", 0.2, Guarantee::Sound),
        ("100 * P=? [ X s=2 ]", 30.0, Guarantee::Sound),
        ("(R{\"s\"}=? [ I=1 ] - 1) / -4", -0.175, Guarantee::Sound),
        ("3 / R{\"s\"}=? [ I=1 ]", 3.0 / 1.7, Guarantee::Asymptotic),
        ("P=? [ X s=2 ] / P=? [ X s>1 ]", 0.6, Guarantee::Asymptotic),
        ("R{\"square\"}=? [ I=1 ] - R{\"s\"}=? [ I=1 ] * R{\"s\"}=? [ I=1 ]", 0.61, Guarantee::Asymptotic),
        ("1 / max(P=? [ X s=1 ], P=? [ X s>1 ])", 2.0, Guarantee::Asymptotic),
        ("R{\"s\"}=? [ I=1 ] / P=? [ X s>0 ]", 1.7, Guarantee::Asymptotic),
    ];
    for (property, truth, guarantee) in cases {
        for (width, rel_width) in [(Some(0.08 * f64::abs(truth)), None), (None, Some(0.08))] {
            let answer = ask(DIE, property, &Options { width, rel_width, ..options(1) }).unwrap();
            let half = (answer.upper.unwrap() - answer.lower.unwrap()) / 2.0;
            let asked = width.unwrap_or(0.08 * answer.value.unwrap().abs());
            assert!(covers(&answer, truth) && asked / 3.0 < half && half <= asked, "{answer:?}");
            assert_eq!((answer.ending, answer.guarantee), (Ending::Done, Some(guarantee)), "{property}");
        }
    }
}

/// Leaving out the covariance would make the interval three times as wide, and it would never miss.
#[test]
fn a_ratio_misses_as_often_as_it_says() {
    let ratio = |seed| {
        let options = Options { confidence: 0.8, rel_width: Some(0.012), ..options(seed) };
        ask(DIE, "R{\"square\"}=? [ I=1 ] / R{\"s\"}=? [ I=1 ]", &options).unwrap()
    };
    let misses = (0..120).filter(|&seed| !covers(&ratio(seed), 3.5 / 1.7)).count();
    assert!((12..=37).contains(&misses), "{misses}");
}

#[test]
fn computed_results_are_compared_with_thresholds() {
    let ratio = "R{\"square\"}=? [ I=1 ] / R{\"s\"}=? [ I=1 ]";
    let cases = [
        (format!("{ratio} >= 2"), true, "delta-method"),
        (format!("2.15 < {ratio}"), false, "delta-method"),
        ("P=? [ X s=2 ] > P=? [ X s=3 ]".into(), true, "delta-method"),
        ("1 - P=? [ X s=1 ] <= 0.4".into(), false, "sprt"),
        ("R{\"s\"}=? [ I=1 ] / -10 < -0.16".into(), true, "empirical-bernstein"),
        ("100 * P=? [ X s=1 ] <= 100".into(), true, "evaluation"),
        (format!("{ratio} >= 2 & !(P>0.6 [ X s=1 ] | {ratio} > 3)"), true, "combined-tests"),
    ];
    for (property, verdict, method) in cases {
        let answer = ask(DIE, &property, &options(1)).unwrap();
        assert_eq!((answer.verdict, answer.method, answer.ending), (Some(verdict), method, Ending::Done), "{property}");
    }
    let tie = ask(DIE, &format!("{ratio} >= 3.5/1.7"), &options(1)).unwrap();
    assert_eq!((tie.verdict, tie.ending), (None, Ending::Limit));
    assert!(ask(DIE, &format!("{ratio} = 2"), &options(1)).unwrap_err().message().contains("equals"));
}

#[test]
fn the_kind_of_interval_can_be_chosen() {
    let with =
        |interval, property| ask(DIE, property, &Options { interval: Some(interval), width: Some(0.05), ..options(1) });
    let cases =
        [("R{\"s\"}=? [ I=1 ]", 1.7), ("P=? [ X s=1 ]", 0.5), ("P=? [ X s=2 ] / R{\"s\"}=? [ I=1 ]", 0.3 / 1.7)];
    for (property, truth) in cases {
        for guarantee in [Guarantee::Sound, Guarantee::Asymptotic] {
            let answer = with(guarantee, property).unwrap();
            assert!(covers(&answer, truth) && answer.upper.unwrap() - answer.lower.unwrap() <= 0.1, "{answer:?}");
            assert_eq!((answer.guarantee, answer.ending), (Some(guarantee), Ending::Done), "{property}");
        }
    }
    for property in ["T=? [ F s>0 ]", "P=? [ X s=1 ] / T=? [ F s>0 ]"] {
        assert!(with(Guarantee::Sound, property).unwrap_err().message().contains("no sound interval"));
    }
}

#[test]
fn a_ratio_of_a_part_to_its_whole_stays_within_0_and_1() {
    let few = Options { samples: Some(12), ..options(1) };
    for property in ["P=? [ X s<3 ] / P=? [ X s>0 ]", "R{\"s\"}=? [ I=1 ] / R{\"square\"}=? [ I=1 ]"] {
        let answer = ask(DIE, property, &few).unwrap();
        assert!(answer.lower >= Some(0.0) && answer.upper <= Some(1.0), "{answer:?}");
    }
}

/// With one path the sound interval is the whole range.
#[test]
fn items_that_exclude_each_other_are_not_added_up() {
    let many: String = (0..400).map(|i| format!("n={i} : {i};")).collect();
    let cases = [
        ("s=0 : 1; s=1 : 5; s>=2 : 3;", (1.0, 5.0)),
        ("s=1 & b : 4; s=1 & !b : 2; s=2 : 3; t=1 : 10; t=2 : -20;", (-20.0, 14.0)),
        ("s<t : 1; s>=t : 2;", (1.0, 2.0)),
        ("s=1 | b : 1; !(s=1 | b) : 1;", (1.0, 1.0)),
        ("true : (s=1 ? 2 : 0) + (s=2 ? 3 : 0);", (0.0, 3.0)),
        ("s<=2 : 1; s>=2 : s;", (1.0, 3.0)),
        (&many, (0.0, 399.0)),
    ];
    for (items, (lower, upper)) in cases {
        let model = format!(
            "dtmc module m s:[0..3]; t:[0..3]; b:bool; n:[0..399]; [] true -> true; endmodule rewards {items} endrewards"
        );
        let answer = ask(&model, "R=? [ I=1 ]", &Options { samples: Some(1), ..options(1) }).unwrap();
        assert_eq!((answer.lower, answer.upper), (Some(lower), Some(upper)), "{items}");
    }
}

#[test]
fn a_quotient_without_bounds_ends_at_a_limit() {
    let few = Options { samples: Some(200), ..options(1) };
    let answer = ask(DIE, "P=? [ X s=1 ] / P=? [ X s=0 ]", &few).unwrap();
    assert_eq!((answer.ending, answer.value, answer.upper), (Ending::Limit, None, Some(f64::INFINITY)));
    assert!(answer.notes[0].contains("cannot be told from 0"));
    let answer = ask(DIE, "T=? [ F s=1 ] / T=? [ F s=2 ]", &options(1)).unwrap();
    assert_eq!((answer.ending, answer.value), (Ending::Limit, None));
    let answer = ask(DIE, "1 / T=? [ F s=1 ]", &options(1)).unwrap();
    assert_eq!((answer.ending, answer.value, answer.upper), (Ending::Done, Some(0.0), Some(0.0)));
    let answer = ask(SLOW, "1 / T=? [ F gone ]", &Options { max_steps: 3, ..options(1) }).unwrap();
    assert!(answer.ending == Ending::Limit && covers(&answer, 0.25), "{answer:?}");
}

const SLOW: &str = "dtmc module m gone:bool; [] !gone -> 0.25:(gone'=true) + 0.75:true; endmodule";

#[test]
fn an_exponential_time_has_its_quantiles_and_its_distribution_function() {
    for samples in [None, Some(5000)] {
        let options =
            Options { distribution: true, samples, rel_width: samples.is_none().then_some(0.03), ..options(1) };
        let found = ask(DECAY, "4 * T=? [ F gone ]", &options).unwrap().distribution.unwrap();
        assert!((found.deviation - 2.0).abs() < 0.15 && found.least < 0.01 && found.greatest > 12.0);
        for Quantile { share, lower, upper, .. } in found.quantiles {
            let truth = -2.0 * (1.0 - share).ln();
            assert!(lower <= truth && truth <= upper && upper - lower < 0.7 * truth, "{share}: {lower} {upper}");
        }
        assert!(found.band < 0.035 && found.steps.len() <= 502 && found.steps.last() == Some(&(found.greatest, 1.0)));
        assert!(found.steps.iter().all(|(x, share)| (1.0 - (-x / 2.0).exp() - share).abs() <= found.band));
    }
}

#[test]
fn infinite_and_undecided_paths_show_in_a_distribution() {
    let options = Options { distribution: true, samples: Some(2000), ..options(1) };
    let answer = ask(DIE, "T=? [ F s=1 | s=2 ]", &options).unwrap();
    let found = answer.distribution.unwrap();
    assert_eq!((answer.samples, found.deviation), (Some(2000), f64::INFINITY));
    assert_eq!((found.quantiles[3].upper, found.quantiles[4].lower), (1.0, f64::INFINITY));
    assert!(matches!(found.steps[..], [(1.0, share)] if (share - 0.8).abs() < found.band));

    // The true quantiles are 1, 1, 3, 5, 11 and 17.
    let found = ask(SLOW, "T=? [ F gone ]", &Options { max_steps: 6, ..options }).unwrap().distribution.unwrap();
    for (quantile, truth) in found.quantiles.iter().zip([1.0, 1.0, 3.0, 5.0, 11.0, 17.0]) {
        assert!(quantile.lower <= truth && truth <= quantile.upper, "{quantile:?}");
    }
    assert!(found.band > 0.75f64.powi(6));
}

#[test]
fn a_walk_ends_beyond_the_threshold_of_its_verdict() {
    for property in ["P>0.45 [ X s=1 ]", "P<0.45 [ X s=1 ]", "P<0.55 [ X s=1 ]", "P>=1 [ X s<3 ]"] {
        let answer = ask(DIE, property, &Options { beta: 0.001, ..options(1) }).unwrap();
        let Walk { points, accept, reject } = answer.walk.unwrap();
        assert!((accept - 1000f64.ln()).abs() < 1e-9 && (reject - 0.01f64.ln()).abs() < 1e-9);
        let (&(paths, end), earlier) = points.split_last().unwrap();
        assert!(if answer.verdict.unwrap() { end >= accept } else { end <= reject }, "{property}");
        assert!(Some(paths) == answer.samples && (paths.min(256)..=512).contains(&(earlier.len() as u64)));
        assert!(earlier.iter().all(|&(_, at)| reject < at && at < accept));
    }
}
