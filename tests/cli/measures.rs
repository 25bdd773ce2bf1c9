//! `--distribution` and `--samples-csv`.

use std::collections::HashMap;
use std::fs;

use crate::*;

const RING: &str = "T=? [ F rung ]";

#[test]
fn a_distribution_is_in_text_json_and_csv() {
    check(ALARM, RING, "--distribution").exits(0).prints(&["standard deviation 1.1", "50% quantile", "99% quantile"]);
    assert_eq!(check(ALARM, RING, "--json").result().get("distribution"), Some(&Value::Null));
    let found = &check(ALARM, RING, "--distribution --json").result()["distribution"];
    let quartile = &found["quantiles"][1];
    assert!(quartile["lower"].as_f64() < Some(3.0) && Some(3.0) < quartile["upper"].as_f64(), "{quartile}");
    let run = check(ALARM, RING, "--distribution --csv -").exits(0);
    let row: HashMap<String, String> =
        csv::Reader::from_reader(run.stdout.as_bytes()).deserialize().next().unwrap().unwrap();
    assert_eq!(
        [&row["q25_lower"], &row["deviation"]],
        [&quartile["lower"].to_string(), &found["deviation"].to_string()]
    );
    check(ALARM, "P=? [ F<=3 rung ]", "--distribution").exits(0).complains(&["no distribution"]);
    check(ALARM, RING, "--distribution --engine exact").exits(2).complains(&["--distribution"]);
}

#[test]
fn the_rows_of_each_property_and_point_give_its_estimate() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paths.csv");
    let formulas =
        "\"=a\": -2 * T=? [ F heads ]; \"b\": P=? [ F<=time heads ]; \"c\": 3 * P=? [ X heads ] / T=? [ F heads ]";
    let flags = format!("-c p=0.5,time=1:2 --rel-width 0.1 --json --samples-csv {}", path.display());
    let results = check(&format!("{COIN} const int time;"), formulas, &flags).exits(0).results();
    let rows: Vec<HashMap<String, String>> =
        csv::Reader::from_path(&path).unwrap().deserialize().map(Result::unwrap).collect();
    assert_eq!(results.len(), 6);
    for (result, name) in results.iter().zip(["'=a", "b", "c"].iter().cycle()) {
        let point = result["constants"]["time"].to_string();
        let own: Vec<_> = rows.iter().filter(|row| row["name"] == *name && row["const.time"] == point).collect();
        assert!(own.iter().map(|row| row["path"].parse::<u64>().unwrap()).eq(0..result["samples"].as_u64().unwrap()));
        let sum = |column: &str| own.iter().map(|row| row[column].parse::<f64>().unwrap()).sum::<f64>();
        let estimate =
            if *name == "c" { sum("numerator") / sum("denominator") } else { sum("value") / own.len() as f64 };
        assert!((estimate - result["value"].as_f64().unwrap()).abs() < 1e-12, "{result}");
        assert_eq!(Some(sum("steps")), result["steps"].as_f64());
    }
}

#[test]
fn a_run_without_answers_leaves_the_samples_file_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paths.csv");
    fs::write(&path, "earlier").unwrap();
    check(COIN, WITHIN_TWO, &format!("-c p=2 --samples-csv {}", path.display())).exits(2);
    assert_eq!((fs::read_to_string(&path).unwrap().as_str(), fs::read_dir(&folder).unwrap().count()), ("earlier", 1));
    check(ALARM, RING, &format!("--samples-csv {}/missing/paths.csv", folder.path().display())).exits(2);
}

/// Enough deadlines to be woken one by one, against a few that are all shown every stop.
#[test]
fn a_sweep_over_deadlines_gives_what_each_gives_alone() {
    const QUEUE: &str = "ctmc module q n:[0..3]; [] n<3 -> 1:(n'=n+1); [] n>0 -> 1:(n'=n-1); endmodule";
    for (model, goal, flags) in
        [(ALARM, "rung", ""), (ALARM, "rung", "--time digital"), (QUEUE, "n=3", ""), (COIN, "heads", "-c p=0.2")]
    {
        let formulas = format!(
            "P=? [ F<=9-D {goal} ]; P=? [ F[D,D+1] {goal} ]; P=? [ Q{{>=0.3}}<=D {goal} ]; P=? [ (X {goal}) | (G<=D !({goal})) ]"
        );
        let values = |points: &str| -> Vec<_> {
            let run = check(
                &format!("{model} const int D;"),
                &formulas,
                &format!("{flags} -c D={points} --samples 300 --json"),
            );
            run.exits(0).results().iter().map(|result| (result["value"].clone(), result["steps"].clone())).collect()
        };
        assert_eq!(values("1:8")[12..16], values("4"), "{model}");
    }
}
