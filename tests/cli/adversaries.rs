//! Adversary files: saving, replaying and refusing them.

use std::fs;

use super::{ALARM, COIN, Run, WITHIN_TWO, check, wald};

/// Each attempt takes 1 to `slow`, and succeeds with 1/2.
const RETRY: &str = "pta
const int slow;
module node
  done : bool;
  x : clock;
  invariant !done => x<=slow endinvariant
  [try] !done & x>=1 -> 0.5 : (done'=true) + 0.5 : (x'=0);
  [] done -> true;
endmodule
";

/// Two attempts fit, if both are slow.
const WORST: &str = "Pmin=? [ F<=7 done ]";

fn run(command: &str, formula: &str, flags: &[&str]) -> Run {
    wald(&[&[command, "-", "-c", "slow=3", "--seed", "1", "-p", formula], flags].concat(), RETRY)
}

fn with_saved(test: impl FnOnce(&str)) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("worst.adv");
    let path = path.to_str().unwrap();
    run("check", WORST, &["--engine", "exact", "--save-adversary", path]).exits(0).prints(&["0.75"]);
    test(path);
}

#[test]
fn a_saved_adversary_gives_its_value_under_both_engines_whatever_the_form() {
    with_saved(|path| {
        assert!(fs::read_to_string(path).unwrap().contains("[try] node#1"));
        for formula in [WORST, "Pmax=? [ F<=7 done ]", "P=? [ F<=7 done ]"] {
            for result in run("check", formula, &["--adversary", path, "--engine", "both", "--json"]).exits(0).results()
            {
                assert_eq!(result["adversary"], "file");
                let [lower, upper] = ["lower", "upper"].map(|end| result[end].as_f64().unwrap());
                assert!(lower <= 0.75 && 0.75 <= upper && upper - lower < 0.03, "{result}");
            }
        }
        let named = format!("under the adversary in {path}");
        run("check", "P>=0.9 [ F<=7 done ]", &["--adversary", path]).exits(0).prints(&["false", &named]);
        run("simulate", WORST, &["--adversary", path, "--find", "violating"]).exits(0).prints(&[&named, "[try]"]);
    });
}

#[test]
fn a_file_that_does_not_fit_is_refused_and_left_alone() {
    with_saved(|path| {
        let other = wald(&["check", "-", "-c", "slow=4", "-p", WORST, "--adversary", path], RETRY);
        other.exits(2).complains(&["another model", "slow=3"]);
        run("check", WORST, &["--adversary", path, "--time", "dense"]).exits(2).complains(&["made for digital time"]);
        run("check", WORST, &["--adversary", path, "--csv", path]).exits(2);
        run("check", "Pmin=? [ F nonsense ]", &["--save-adversary", path]).exits(2).complains(&["nonsense"]);
        run("check", WORST, &["--adversary", path]).exits(0);
        run("simulate", WORST, &["--adversary", &format!("{path}.lost")]).exits(2).complains(&["cannot read"]);
    });
}

#[test]
fn saving_needs_one_property_about_an_optimum_at_one_point() {
    let save = ["--save-adversary", "-"];
    let refused =
        |formula, flags: &[&str], why| run("check", formula, &[&save, flags].concat()).exits(2).complains(&[why]);
    refused(WORST, &["-p", WORST], "exactly one property");
    refused(WORST, &["--adversary", "asap"], "nothing to save");
    refused("P=? [ F done ]", &[], "best or worst");
    wald(&["check", "-", "-c", "slow=3:4", "-p", WORST, save[0], save[1]], RETRY).exits(2).complains(&["sweep"]);
    wald(&["check", "-", "-c", "p=0.5", "-p", WITHIN_TWO, save[0], save[1]], COIN).exits(2).complains(&["no choices"]);
}

#[test]
fn scope_and_the_exit_code_tell_a_proof_from_a_search_that_found_nothing() {
    let cases = [
        ("P>=1 [ F<=6 rung ]", "", "adversaries tried", 0, 3),
        ("P>=1 [ F<=6 rung ]", "--engine exact", "all adversaries", 0, 0),
        ("P>=1 [ F<=6 rung ]", "--engine zones", "all adversaries", 0, 0),
        ("P>=1 [ F<=6 rung ]", "--engine both", "adversaries tried", 0, 0),
        ("P>=1 [ F<=6 rung ]", "--adversary alap", "one adversary", 0, 0),
        ("P>=1 [ F<=5 rung ]", "", "one adversary", 1, 1),
        ("Pmax>=1 [ F<=2 rung ]", "", "one adversary", 0, 0),
        // No whole moment lies within the window, and in dense time the maximum is 1.
        ("P<=0.5 [ !rung U(2,3) rung ]", "--engine exact", "adversaries tried", 0, 3),
        ("P<=0.5 [ !rung U(2,3) rung ]", "--engine exact --time digital", "all adversaries", 0, 0),
        ("Pmax>0.5 [ F<=1 rung ]", "", "adversaries tried", 1, 1),
    ];
    for (formula, flags, scope, plain, proved) in cases {
        let run = check(ALARM, formula, &format!("{flags} --json --assert")).exits(plain);
        assert_eq!(run.results()[0]["scope"], scope, "{formula} {flags}");
        check(ALARM, formula, &format!("{flags} --assert=proved")).exits(proved);
    }
    assert!(check(COIN, WITHIN_TWO, "-c p=0.5 --json").result()["scope"].is_null());
    let table = check(&format!("{ALARM} const int scope;"), "P=? [ F<=scope rung ]", "-c scope=4 --csv -");
    let header: Vec<_> = table.stdout.lines().next().unwrap().split(',').collect();
    assert_eq!((header[2], header[29]), ("scope", "result.scope"));
}

#[test]
fn a_time_limit_during_the_search_leaves_the_best_adversary_so_far() {
    // Far too many positions to solve. Whatever is chosen, the coin shows heads with 1/2.
    let model = "mdp module walk[i : 1..12] n[i] : [0..99]; [] n[i]<99 -> 0.5:(n[i]'=n[i]+1) + 0.5:(n[i]'=0); endmodule
        module coin h : [0..2]; [] h=0 & sum(i : 1..12, n[i])>=20 -> 0.5:(h'=1) + 0.5:(h'=2); endmodule";
    let result = check(model, "Pmax=? [ F<=40 h=1 ]", "--timeout 1.5 --width 0.05 --json").exits(3).result();
    assert!(result["samples"].as_u64() > Some(0) && result["lower"].as_f64() <= Some(0.5), "{result:#}");
    assert!(result["notes"].to_string().contains("best adversary so far"), "{result:#}");
}

#[test]
fn an_adversary_is_saved_for_listeners_and_arrays() {
    let model = "mdp module caller n : [0..2]; at : [0..1];
        [call] n<2 -> (n'=n+1); [call] n<2 -> (n'=n+1) & (at'=1-at); endmodule
        module board marks[k : 0..1] : [0..1]; [call?] true -> (marks[at]'=bernoulli(0.5)); endmodule";
    let folder = tempfile::tempdir().unwrap();
    let (path, both) = (folder.path().join("calls.adv"), "Pmax=? [ F marks[0]+marks[1]=2 ]");
    let run = |model: &str, flags: &[&str]| {
        wald(&[&["check", "-", "-p", both, "--seed", "1", "--json"], flags].concat(), model)
    };
    for engine in ["exact", "sim"] {
        run(model, &["--engine", engine, "--save-adversary", path.to_str().unwrap()]).exits(0);
        let replay = ["--engine", "both", "--adversary", path.to_str().unwrap()];
        run(model, &replay).exits(0).results().iter().for_each(|result| super::assert_covers(result, 0.25));
        run(&model.replace("marks[at]", "marks[1-at]"), &replay).exits(2).complains(&["another model"]);
    }
}
