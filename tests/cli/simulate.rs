//! `wald simulate`.

use std::io::Read;
use std::process::{Command, Stdio};

use serde_json::json;

use super::{ALARM, COIN, Run, check, wald};

/// Under any adversary, it ticks at times 2, 4 and 6, and then stops.
const METRONOME: &str = "pta
module clockwork
  n : [0..3];
  x : clock;
  invariant n<3 => x<=2 endinvariant
  [tick] n<3 & x>=2 -> (n'=n+1) & (x'=0);
endmodule
module bell
  odd : bool;
  [tick] !odd -> (odd'=true);
  [tick] odd -> (odd'=false);
endmodule
rewards \"cost\" true : 10; [tick] true : 1; endrewards
";

/// Two walkers that sometimes move together. `TYPE` is any model type without clocks.
const WALKERS: &str = "TYPE
module a
  i : [0..4];
  [] i<4 -> 0.3 : (i'=i+1) + 0.7 : (i'=max(i-1,0));
  [both] i<4 -> 0.5 : (i'=i+1) + 0.5 : true;
  [rest] i=4 -> true;
endmodule
module b
  j : [0..3];
  [both] j<3 -> 0.2 : (j'=j+1) + 0.8 : (j'=0);
  [both] j=3 -> (j'=0);
endmodule
rewards \"r\" true : i; [both] true : 0.25 + j; [rest] true : 2; endrewards
";

const RACERS: &str = "pta
module a
  i : [0..4];
  x : clock;
  invariant i<4 => x<=3 endinvariant
  [] i<4 & x>=1 -> 0.3 : (i'=i+1) & (x'=0) + 0.7 : (i'=max(i-1,0)) & (x'=0);
  [both] i<4 & x>=2 -> (i'=i+1) & (x'=0);
endmodule
module b
  j : [0..3];
  [both] true -> 0.2 : (j'=min(j+1,3)) + 0.8 : (j'=0);
endmodule
rewards \"r\" true : i; [both] true : 0.25 + j; endrewards
";

fn simulate(model: &str, formula: &str, flags: &str) -> Run {
    let formula = ["-p", formula].into_iter().filter(|_| !formula.is_empty());
    let args = ["simulate", "-", "--seed", "1"].into_iter().chain(formula).chain(flags.split_whitespace());
    wald(&args.collect::<Vec<_>>(), model)
}

#[test]
fn a_trace_names_what_moved_and_what_changed() {
    let words = ["path 0 of seed 1", "(n=0, x=0, odd=false)", "[tick] clockwork:6 bell:10", "n=1, x=0, odd=true"];
    simulate(METRONOME, "", "").exits(0).prints(&words).prints(&["ends after 3 steps, at time 6: a deadlock"]);
    let trace = simulate(METRONOME, "", "--json --until 5 --show 2*n").exits(0).json();
    let moved = json!([{"module": "clockwork", "line": 6}, {"module": "bell", "line": 11}]);
    let changed = json!({"n": 2, "x": 0.0, "odd": false});
    let step = json!({"step": 2, "time": 4.0, "action": "tick", "moved": moved, "changed": changed, "shown": {"2*n": 4}, "heard": [], "queues": {}});
    assert_eq!(trace["steps"][2], step);
    assert_eq!(trace["end"], json!({"reason": "time", "steps": 2, "time": 5.0}));
    assert_eq!(simulate(METRONOME, "", "--json --steps 1").json()["end"]["reason"], "steps");
}

#[test]
fn a_series_has_rows_at_transitions_or_on_a_grid() {
    let csv = |flags: &str| simulate(METRONOME, "", &format!("--csv - {flags}")).exits(0).stdout;
    assert_eq!(csv("--until 5"), "time,n,odd\n0,0,0\n2,1,1\n4,2,0\n5,2,0\n");
    let grid = "time,n,x,reward cost\n0,0,0,0\n3,1,1,31\n6,3,0,63\n9,3,3,93\n";
    assert_eq!(csv("--until 10 --every 3 --show n --show x --reward cost"), grid);
    assert_eq!(csv("--until 0.3 --every 0.1 --show -n --show min(n,1)"), {
        "time,'-n,\"min(n,1)\"\n0,0,0\n0.1,0,0\n0.2,0,0\n0.3,0,0\n"
    });
    let counter = "dtmc module m k : [0..5]; [] k<5 -> (k'=k+1); [] k=5 -> true; endmodule";
    assert_eq!(simulate(counter, "", "--csv - --every 2 --until 8").stdout, "time,k\n0,0\n2,2\n4,4\n6,5\n8,5\n");
    simulate(METRONOME, "", "--plot - --show n+1").exits(0).prints(&["<svg", "n+1"]);
}

#[test]
fn replayed_paths_are_those_of_the_check() {
    const PATHS: usize = 4;
    let [dtmc, ctmc, mdp] = ["dtmc", "ctmc", "mdp"].map(|kind| WALKERS.replace("TYPE", kind));
    let digital = "--adversary alap --time digital";
    for (model, flags) in
        [(&*dtmc, ""), (&ctmc, ""), (&mdp, ""), (&ctmc, "--interpret"), (RACERS, ""), (RACERS, digital)]
    {
        let formula = "R=? [ C<=30 ]";
        let mean = check(model, formula, &format!("{flags} --samples {PATHS} --json")).result()["value"].clone();
        let mut sum = 0.0;
        for path in 0..PATHS {
            let trace = simulate(model, formula, &format!("{flags} --path {path} --json --reward r")).exits(0).json();
            let value = trace["results"][0]["value"].as_f64().unwrap();
            sum += value;
            // The value comes from the check's own runner. The steps that are shown must earn as much.
            let series = simulate(model, "", &format!("{flags} --path {path} --until 30 --csv - --reward r")).stdout;
            let earned: f64 = series.trim().rsplit(',').next().unwrap().parse().unwrap();
            assert!((earned - value).abs() < 1e-9, "{earned} is not {value} on path {path} of {model}");
        }
        assert!((sum / PATHS as f64 - mean.as_f64().unwrap()).abs() < 1e-9, "{sum} and {mean} in {model}");
    }
}

#[test]
fn find_shows_the_first_such_path() {
    let early = "P=? [ F<=2.5 rung ]";
    let found = simulate(ALARM, early, "--find satisfying --json").exits(0).json();
    assert!(found["steps"][1]["time"].as_f64().unwrap() <= 2.5 && found["results"][0]["value"] == 1.0);
    for earlier in 0..found["path"].as_u64().unwrap() {
        simulate(ALARM, early, &format!("--path {earlier}")).exits(0).prints(&["0 steps, at time 2.5", "violated"]);
    }
    let missed = simulate(COIN, "P>0.5 [ F<=3 heads ]", "-c p=0.5 --find violating --json").exits(0).json();
    assert_eq!(missed["end"], json!({"reason": "formulas", "steps": 3, "time": 3.0}));
    simulate(ALARM, "P=? [ F<=1 rung ]", "--find satisfying --tries 50").exits(3).complains(&["0 to 49", "--tries"]);
    simulate(ALARM, "T=? [ F rung ]", "--find satisfying").exits(2).complains(&["one path formula"]);
}

#[test]
fn an_error_comes_after_the_trace_and_leaves_a_file_alone() {
    let model = "dtmc module m k : [0..2]; [] true -> (k'=k+1); endmodule";
    for formula in ["", "P=? [ G<=9 k>=0 ]"] {
        simulate(model, formula, "").exits(2).prints(&["k=2", "2 steps", "an error"]).complains(&["would become 3"]);
    }
    assert_eq!(simulate(model, "", "--json").exits(2).json()["end"]["reason"], "error");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "earlier").unwrap();
    let csv = |steps| wald(&["simulate", "-", "--steps", steps, "--csv", file.path().to_str().unwrap()], model);
    csv("3").exits(2);
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "earlier");
    csv("1").exits(0);
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "time,k\n0,0\n1,1\n");
}

#[test]
fn bad_requests_are_refused() {
    for (flags, word) in [
        ("--until -1", "--until"),
        ("--every 1", "--csv"),
        ("--every 0 --csv -", "above 0"),
        ("--every 0.5 --csv -", "whole number"),
        ("--show head", "heads"),
        ("--reward r", "no reward structure"),
        ("--find violating", "path formula"),
        ("--json --csv -", "standard output"),
    ] {
        assert_eq!(simulate(COIN, "", &format!("-c p=0.5 {flags}")).exits(2).complains(&[word]).stdout, "");
    }
}

#[test]
fn time_beyond_a_double_ends_the_trace() {
    let slow = "ctmc module m b : bool; [] true -> 3e-308 : (b'=!b); endmodule";
    for flags in ["--steps 100", "--steps 100 --interpret"] {
        simulate(slow, "", flags).exits(2).complains(&["time", "range of a double"]);
    }
}

#[test]
fn a_closed_pipe_ends_an_endless_trace_quietly() {
    for flags in [&[][..], &["--csv", "-"]] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_wald"));
        command.current_dir(env!("CARGO_MANIFEST_DIR")).args(["simulate", "models/link.prism", "--steps", "1e15"]);
        let mut child = command.args(flags).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]));
    }
}

#[test]
fn only_follows_modules_and_families() {
    let model = "pta
        module bell[i : 1..3]
          n[i] : [0..99]; x[i] : clock;
          invariant x[i]<=10+i endinvariant
          [] x[i]=10+i -> (n[i]'=n[i]+1) & (x[i]'=0);
        endmodule
        module bellows y : clock; invariant y<=5 endinvariant [] y=5 -> (y'=0); endmodule";
    let run = |only: &str| wald(&["simulate", "-", "--json", "--steps", "3", "--only", only], model);
    let times = |only: &str| -> Vec<f64> {
        run(only).json()["steps"].as_array().unwrap().iter().map(|step| step["time"].as_f64().unwrap()).collect()
    };
    assert_eq!(times("bell[2]"), [0.0, 12.0, 24.0, 36.0]);
    assert_eq!(times("bell"), [0.0, 11.0, 12.0, 13.0]);
    assert_eq!(times("bell[ 3 ], bellows"), [0.0, 5.0, 10.0, 13.0]);
    assert_eq!(run("bell[2]").json()["steps"][0]["changed"], json!({ "n[2]": 0, "x[2]": 0.0 }));
    run("bell[4]").exits(2).complains(&["unknown module `bell[4]`", "bell[1]"]);
}

#[test]
fn a_trace_shows_listeners_queues_and_flows() {
    let model = "pta
        module source n : [0..9] init uniform_int(4, 4); [tx] true after 2 -> (n'=n+1); endmodule
        module sink q : queue(3) of (int n, double born); charge : double init 10 rate -size(q);
          [tx?] size(q)<2 -> push(q, n, now);
        endmodule";
    let run =
        |flags: &str| wald(&[&["simulate", "-"], &flags.split(' ').collect::<Vec<_>>()[..]].concat(), model).exits(0);
    run("--steps 3").prints(&[
        "(n=4, charge=10, q=[])",
        "[tx] source:2 ?sink:4",
        "n=6, charge=8, q=[(4, 2), (5, 4)]\n",
        "n=7\n",
    ]);
    assert_eq!(
        run("--until 5 --every 2.5 --csv - --only sink").stdout,
        "time,size(q),charge\n0,0,10\n2.5,1,9.5\n5,2,6\n"
    );
    let step = &run("--until 9 --only sink --json").json()["steps"][2];
    assert_eq!((&step["heard"][0]["module"], &step["queues"]["q"][1]), (&json!("sink"), &json!([5, 4.0])));
}
