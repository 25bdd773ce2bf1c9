//! Bad input gets exit code 2 and a message that says where, what, and what to do.

use crate::*;

#[test]
fn a_syntax_error_shows_its_line() {
    let model = "dtmc\nmodule m\n  s : [0..1];\n  [] s=0 -> (s'=1) 7;\nendmodule\n";
    check(model, "P=? [ F s=1 ]", "").exits(2).complains(&["<stdin>:4:", "[] s=0 -> (s'=1) 7;", "^"]);
}

#[test]
fn an_error_on_a_path_shows_the_command_and_the_state() {
    let model = "dtmc\nmodule m\n  level : [0..3];\n  [] true -> (level'=level+2);\nendmodule\n";
    for flags in ["", "--interpret"] {
        check(model, "P=? [ F<=9 level=1 ]", flags).exits(2).complains(&["<stdin>:4:", "(level=2)", "--seed 1"]);
    }
}

#[test]
fn mistakes_with_constants_are_named() {
    for (flags, words) in [
        ("", "-c p="),
        ("-c p=0.5,qq=1", "qq"),
        ("-c p=0,5", "decimal comma"),
        ("-c p=0,1:0,1:0,5", "decimal comma"),
        ("-c p=1,2,5", "list of values in braces"),
        ("-c p=0.1,0.2", "list of values in braces"),
        ("-c p=1,000,000", "without separators"),
        ("-c p=0.5,q", "write NAME=VALUE"),
        ("-c p", "write NAME=VALUE"),
        ("-c p=half", "half"),
        ("-c p=0.5 -c p=0.6", "twice"),
    ] {
        check(COIN, WITHIN_TWO, flags).exits(2).complains(&[words]);
    }
}

#[test]
fn bad_values_name_their_flag() {
    for flags in ["--confidence 99", "--alpha -1", "--width nan", "--samples 0", "--threads 0", "--timeout soon"] {
        check(COIN, WITHIN_TWO, &format!("-c p=0.5 {flags}")).exits(2).complains(&[flags.split(' ').next().unwrap()]);
    }
}

#[test]
fn an_unknown_name_comes_with_the_nearest() {
    check(COIN, "P=? [ F \"haeds\" ]", "-c p=0.5").exits(2).complains(&["haeds", "heads"]);
    wald(&["check", "models/link.prism", "models/link.props", "--name", "smoth"], "").exits(2).complains(&["smooth"]);
}

#[test]
fn missing_inputs_say_what_to_give() {
    wald(&["check", "models/link.prism"], "").exits(2).complains(&["no property", "-p"]);
    wald(&["check", "models/link.prism", "P=? [ X good ]"], "").exits(2).complains(&["-p"]);
    wald(&["check", "models/link.prism", "-p", "models/link.props"], "").exits(2).complains(&["name of a file"]);
    wald(&["check", "absent.prism", "-p", WITHIN_TWO], "").exits(2).complains(&["absent.prism"]);
    wald(&["check", "-", "-"], COIN).exits(2).complains(&["standard input"]);
}

#[test]
fn a_file_in_the_wrong_place_is_named() {
    let [model, properties] = ["models/link.prism", "models/link.props"];
    wald(&["check", properties, model], "").exits(2).complains(&["link.props is a property file", "comes first"]);
    wald(&["check", model, model], "").exits(2).complains(&["link.prism is a model"]);
    wald(&["check", model, "-"], "wald adversary format 1\nend").exits(2).complains(&["--adversary"]);
    wald(&["info", "models"], "").exits(2).complains(&["models is a folder"]);
}

#[test]
fn a_failed_property_does_not_lose_the_others() {
    let file = "P=? [ F nonsense ]; P=? [ F<=100 \"absent\" ]; \"kept\": P=? [ F<=100 \"done\" ];";
    let run = wald(&["check", "models/sensor.prism", "-", "--json"], file);
    assert_eq!(run.exits(2).complains(&["nonsense", "absent"]).result()["name"], "kept");
}

#[test]
fn a_malformed_or_unanswerable_property_does_not_lose_the_others() {
    let file = "P=? [ F<=9 (good ]\nP=? [ F 5 % 2 ]\nP=? [ F<=9 mod(1, good ? 0 : 0)=1 ]\n\"kept\": P=? [ X good ]";
    for engine in ["sim", "exact"] {
        let run = wald(&["check", "models/link.prism", "-", "--json", "--engine", engine], file);
        assert_eq!(run.exits(2).complains(&["<stdin>:1:", "<stdin>:2:", "<stdin>:3:"]).result()["name"], "kept");
    }
}

#[test]
fn a_text_that_may_not_mean_what_it_seems_to_gets_a_warning() {
    let model = "mdp\nmodule m v : [0..600] init 2^3^2;\ninvariant false endinvariant [] true -> true; endmodule";
    let warnings = ["<stdin>:2:31: a^b^c", "<stdin>:3:11: an invariant has no effect"];
    let run = check(model, "Pmin=? [ X v=512 ]", "--engine exact --json").exits(0).complains(&warnings);
    assert_covers(&run.result(), 1.0);
    for command in [&["simulate", "-"][..], &["info", "-"], &["minimize", "-"], &["export", "-", "--to", "jani"]] {
        wald(command, model).exits(0).complains(&warnings);
    }
    check(COIN, "P=? [ F<=2^1^2 heads ]", "-c p=+1.").exits(0).complains(&["<formula>:1:13: a^b^c"]);
    check(&ALARM.replace("pta", "mdp"), "P=? [ F<=4 rung ]", "").exits(0).complains(&["bounds count time"]);
}

#[test]
fn a_fault_met_late_loses_only_its_property_and_repeats_no_sample() {
    let model = "dtmc module m n : [0..2] init 1; [] n=1 -> 0.001 : (n'=0) + 0.999 : (n'=2); [] n!=1 -> true; endmodule
        rewards true : mod(5, n); endrewards";
    for faulty in ["P=? [ X mod(5, n)=1 ]", "R=? [ C<=2 ]"] {
        let run = check(model, &format!("{faulty}; \"kept\": P=? [ X n=2 ]"), "--samples 9000 --samples-csv -");
        let run = run.exits(2).complains(&["positive divisor"]);
        assert_eq!(run.stdout.lines().filter(|row| row.contains("kept")).count(), 9000, "{}", run.stderr);
    }
}
