//! Clocks in properties, and the optima that digital time may miss.

use serde_json::json;

use crate::*;

#[test]
fn every_engine_takes_a_label_with_a_clock() {
    let model = format!("{ALARM} label \"late\" = !rung & x>=5;");
    assert_covers(&check(&model, "P=? [ F \"late\" ]", "--json").exits(0).result(), 0.25);
    assert_covers(&check(&model, "P=? [ F \"late\" ]", "--json --engine exact").exits(0).result(), 0.4);
    for engine in ["sim", "exact", "zones"] {
        assert_covers(&check(&model, "Pmax=? [ F \"late\" ]", &format!("--json --engine {engine}")).result(), 1.0);
    }
}

#[test]
fn jani_properties_and_labels_compare_clocks() {
    let compare = |op, bound| json!({"op": op, "left": "x", "right": bound});
    let before = json!({"op": "∧", "left": "early", "right": compare("≥", 1)});
    let chance = json!({"op": "Pmax", "exp": {"op": "F", "exp": before, "time-bounds": {"upper": 1}}});
    let model = json!({
        "jani-version": 1, "name": "alarm", "type": "pta",
        "variables": [
            {"name": "x", "type": "clock", "initial-value": 0},
            {"name": "early", "type": "bool", "transient": true, "initial-value": false}],
        "properties": [{"name": "p", "expression":
            {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": chance}}],
        "automata": [{"name": "a", "initial-locations": ["on"],
            "locations": [
                {"name": "on", "time-progress": {"exp": compare("≤", 4)},
                    "transient-values": [{"ref": "early", "value": compare("≤", 3)}]},
                {"name": "off"}],
            "edges": [{"location": "on", "destinations": [{"location": "off"}]}]}],
        "system": {"elements": [{"automaton": "a"}]}
    });
    let model = model.to_string();
    assert_covers(&wald(&["check", "-", "--engine", "exact", "--json"], &model).exits(0).result(), 1.0);
    assert_covers(&check(&model, "P=? [ F \"early\" & x>=1 ]", "--json").exits(0).result(), 0.75);
}

#[test]
fn a_trace_ends_where_a_clock_decides_its_formula() {
    let args = ["simulate", "-", "-p", "P=? [ F !rung & x>=6 ]", "--adversary", "alap"];
    wald(&args, ALARM).exits(0).prints(&["after 0 steps, at time 6", "satisfied"]);
}

#[test]
fn what_cannot_read_a_clock_says_so() {
    check(ALARM, "Pmax=? [ F x>3 ]", "--engine exact").exits(2).complains(&["strict", "1:12"]);
    check(ALARM, "P=? [ F 2*x>3 ]", "--engine exact").exits(2).complains(&["outside a clock constraint"]);
    check(ALARM, "Pmax=? [ F x>=3 ]", "--save-adversary -").exits(2).complains(&["clocks of a formula"]);
    check(ALARM, "P=? [ F rung ]", "--init x<1").exits(2).complains(&["cannot mention a clock"]);
}

#[test]
fn an_open_window_gets_a_note_and_a_deadline_none() {
    let note = "dense time could give another optimum";
    check(ALARM, "Pmax=? [ !rung U(2,3) rung ]", "--engine exact").exits(0).prints(&[note]);
    assert!(!check(ALARM, "Pmax=? [ F<=3 rung ]", "--engine exact").exits(0).stdout.contains(note));
}

#[test]
fn questions_read_the_time_where_the_model_does_not() {
    // It rings at a uniform moment from 2 to 6.
    for formula in ["P=? [ F now>=3 & !rung ]", "P=? [ F x+now>=6 & !rung ]"] {
        assert_covers(&check(ALARM, formula, "--json").exits(0).result(), 0.75);
    }
    check(ALARM, "P=? [ F now>=3 & rang ]", "").exits(2).complains(&["`rang`"]);
    let run = |line: &str| wald(&line.split(' ').collect::<Vec<_>>(), ALARM);
    let series = run("check - --series 2*x+now --until 1 --every 1 --samples 20 --json").exits(0).results();
    assert_eq!(series[1]["value"], 3.0);
    run("simulate - --show 2*x+now --until 1 --every 1 --csv -").exits(0).prints(&["\n1,3\n"]);
    // The exact engine loses only the property that reads the time.
    let exact = check(ALARM, "P=? [ F now>=3 ]", "--engine exact -p Pmin=?[F(rung)] --json").exits(2);
    assert_eq!(exact.results().iter().filter(|result| result["value"] == 1.0).count(), 1);
}

#[test]
fn refusals_of_timers_and_draws_show_a_way_out() {
    let timer = |command: &str| format!("pta const double L=0; module a s:[0..3]; [] {command} -> (s'=1); endmodule");
    check(&timer("s=0 after exponential(L)"), "P=? [ F<=1 s=1 ]", "").exits(2).complains(&["guard the command"]);
    let guarded = check(&timer("s=0 & L>0 after exponential(L)"), "P=? [ F<=1 s=1 ]", "--json");
    assert_eq!(guarded.exits(0).result()["value"], 0.0);
    let drawn = timer("s=0 after uniform(0,1)");
    let geometric = "dtmc module a s:[0..3]; [] s=0 -> (s'=min(3,geometric(0.5))); endmodule";
    check(geometric, "P=? [ F s=1 ]", "--engine exact").exits(2).complains(&["infinitely many values"]);
    let strict = ALARM.replace("x>=2", "x>2");
    for (model, flags, help) in [
        (drawn.as_str(), "prism", "no format"),
        (&drawn, "jani", "no format"),
        (geometric, "prism", "--to dot"),
        (&strict, "prism --digital", "without --digital"),
    ] {
        let run = wald(&format!("export - --to {flags}").split(' ').collect::<Vec<_>>(), model);
        assert!(!run.exits(2).complains(&[help]).stderr.contains("--engine"));
    }
}
