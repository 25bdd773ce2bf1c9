//! Text, JSON, CSV and `wald info`.

use std::collections::HashMap;
use std::fs;

use serde_json::json;

use crate::*;

fn rows(csv: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect()
}

#[test]
fn text_names_the_adversary_the_guarantee_and_the_seed() {
    let run = check(ALARM, "P=? [ F<=3 rung ]", "--samples 2000").exits(0);
    run.prints(&[
        "P=? [ F<=3 rung ]\n",
        "under the uniform adversary",
        "99% interval",
        "sound",
        "2,000 paths",
        "seed 1",
    ]);
    check(ALARM, "P>=0.5 [ F<=3 rung ]", "--adversary asap").exits(0).prints(&["true under the asap adversary"]);
}

#[test]
fn json_has_every_key() {
    let run = check(COIN, WITHIN_TWO, "-c p=0.5 --json --samples 100 --precision 1e-9").exits(0);
    assert_eq!((&run.json()["version"], run.stderr.as_str()), (&json!(1), ""));
    let result = run.result();
    let known = json!({
        "name": null, "property": WITHIN_TWO, "constants": { "p": 0.5 }, "engine": "sim", "adversary": null,
        "time": null, "verdict": null, "bound": null, "confidence": 0.99, "guarantee": "sound", "samples": 100,
        "undecided": 0, "states": null, "seed": 1, "agrees": null, "ending": "done",
    });
    known.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(result.get(key), Some(value), "{key}"));
    for key in ["value", "lower", "upper", "steps", "seconds"] {
        assert!(result[key].is_number(), "{key}");
    }
}

#[test]
fn csv_has_the_fields_of_json_and_a_column_for_each_constant() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    let args = ["check", "-", "-p", WITHIN_TWO, "-c", "p=0.5,time=-3", "--json", "--csv", path.to_str().unwrap()];
    let run = wald(&args, &format!("{COIN} const int time;")).exits(0);
    let [row] = rows(&fs::read_to_string(&path).unwrap()).try_into().unwrap();
    assert_eq!([&row["p"], &row["const.time"], &row["time"], &row["property"]], ["0.5", "-3", "", WITHIN_TWO]);
    assert!(run.result().as_object().unwrap().keys().all(|key| key == "constants" || row.contains_key(key)));
    run.prints(&[&format!("\"value\": {},", row["value"])]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn a_name_is_never_a_spreadsheet_formula() {
    let run = check(COIN, &format!("\"=SUM(1,2)\": {WITHIN_TWO}"), "-c p=0.5 --csv -").exits(0);
    assert_eq!(rows(&run.stdout)[0]["name"], "'=SUM(1,2)");
}

#[test]
fn a_failed_run_leaves_an_earlier_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    fs::write(&path, "earlier").unwrap();
    wald(&["check", "models/link.prism", "-p", "P=? [ F absent ]", "--csv", path.to_str().unwrap()], "").exits(2);
    wald(&["check", path.to_str().unwrap(), "--csv", path.to_str().unwrap()], "").exits(2).complains(&["overwrite"]);
    assert_eq!(fs::read_to_string(&path).unwrap(), "earlier");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn an_unwritable_file_is_refused_before_the_run() {
    for path in ["absent/out.csv", "models"] {
        let run = check(COIN, WITHIN_TWO, &format!("-c p=0.5 --csv {path}"));
        assert_eq!(run.exits(2).complains(&["cannot write", path]).stdout, "");
    }
}

#[test]
fn info_describes_a_model() {
    wald(&["info", "models/sensor.prism"], "").exits(0).prints(&["pta", "node, channel", "phase : [0..3]", "energy"]);
    let summary = wald(&["info", "-", "--json", "-c", "p=0.5"], COIN).exits(0).json();
    assert_eq!(summary["variables"], json!([{ "name": "heads", "type": "bool" }]));
    assert_eq!((&summary["commands"], &summary["validated"]), (&json!(2), &json!(true)));
}

#[test]
fn info_goes_as_far_as_it_can_without_constants() {
    let summary = wald(&["info", "-", "--json"], COIN).exits(0).json();
    assert_eq!(summary["open_constants"], json!([{ "name": "p", "type": "double" }]));
    assert_eq!((&summary["modules"], &summary["validated"]), (&json!(["coin"]), &json!(false)));
    wald(&["info", "-"], COIN).exits(0).prints(&["-c"]);
    let misspelt = ALARM.replace("[] rung", "[] wrung") + "const int unused;";
    wald(&["info", "-"], &misspelt).exits(2).complains(&["wrung"]);
}
