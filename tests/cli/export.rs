use super::{ALARM, COIN, WITHIN_TWO, wald};

#[test]
fn an_export_can_be_checked() {
    let mdp = wald(&["export", "-", "--to", "prism", "--digital"], ALARM).exits(0).stdout;
    let run = wald(&["check", "-", "-p", "R{\"time\"}max=? [ F rung ]", "--engine", "exact", "--csv", "-"], &mdp);
    run.exits(0).prints(&[",6"]);
    wald(&["export", "-", "--to", "prism", "-c", "p=1/3"], COIN).exits(0).prints(&["1/3 : (heads'=true) + 2/3 : true"]);
}

#[test]
fn properties_travel_with_the_model() {
    let jani = wald(&["export", "-", "--to", "jani", "-c", "p=0.5", "-p", WITHIN_TWO], COIN).exits(0).stdout;
    wald(&["check", "-", "--engine", "exact"], &jani).exits(0).prints(&["0.75"]);
    wald(&["export", "-", "--to", "prism"], &jani).exits(0).complains(&["--save-properties"]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("coin.props");
    let path = path.to_str().unwrap();
    let prism = wald(&["export", "-", "--to", "prism", "--save-properties", path], &jani).exits(0).stdout;
    wald(&["check", "-", path, "--engine", "exact"], &prism).exits(0).prints(&["0.75"]);
}

#[test]
fn a_graph_shows_clocks_or_their_ticks() {
    wald(&["export", "-", "--to", "dot"], ALARM).exits(0).prints(&["digraph", "rung=false\\nx<=6"]);
    wald(&["export", "-", "--to", "dot", "--digital"], ALARM).exits(0).prints(&["[tick]"]);
}

#[test]
fn mistakes_are_named() {
    wald(&["export", "-", "--to", "xml"], "").exits(2).complains(&["prism, jani, dot"]);
    wald(&["export", "-", "--to", "dot", "-p", "P=? [ F rung ]"], "").exits(2).complains(&["no properties"]);
    wald(&["export", "-", "--to", "jani", "--save-properties", "-"], "").exits(2).complains(&["--to prism"]);
    wald(&["export", "-", "--to", "prism"], COIN).exits(2).complains(&["`p`"]);
    wald(&["export", "-", "--to", "prism", "--digital", "-c", "p=1"], COIN).exits(2).complains(&["only a pta"]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("alarm.prism");
    std::fs::write(&path, ALARM).unwrap();
    let path = path.to_str().unwrap();
    wald(&["export", path, "--to", "prism", "-o", path], "").exits(2).complains(&["overwrite the input"]);
}

#[test]
fn the_network_language_is_lowered_or_refused_by_name() {
    // Two calls hit two of three cells, each with a chance of 1/2, so with 2/3 * 1/4 two are marked.
    let model = "dtmc formula next(int v) = v+1;
        module caller n : [0..2]; q : queue(1) of ([0..2] at);
        [] n<2 & size(q)=0 -> push(q, uniform_int(0, 2)); [call] size(q)>0 -> pop(q) & (n'=next(n+0)); endmodule
        module board marks[k : 0..2] : bool; [call?] true -> 0.5 : (marks[head(q).at]'=true) + else : true; endmodule
        label \"two\" = sum(k : 0..2, marks[k] ? 1 : 0)=2;";
    for command in [&["export", "-", "--to", "prism"][..], &["export", "-", "--to", "jani"], &["minimize", "-"]] {
        let text = wald(command, model).exits(0).stdout;
        let value =
            super::check(&text, "P=? [ F \"two\" ]", "--engine exact --json").exits(0).result()["value"].as_f64();
        assert!((value.unwrap() - 1.0 / 6.0).abs() < 1e-6, "{value:?} from {text}");
    }
    wald(&["export", "-", "--to", "dot"], model).exits(0).prints(&["DiscreteUniform", "marks[2] :="]);
    for (form, name) in [
        ("b : bool;\n[] true after 1 -> (b'=true);", "a timer"),
        ("\nb : [0..1] init bernoulli(0.5);", "a drawn initial value"),
        ("\nv : double rate 1;", "`rate`"),
    ] {
        for command in ["export - --to prism", "export - --to jani", "export - --to dot", "minimize -"] {
            let command: Vec<_> = command.split(' ').collect();
            wald(&command, &format!("pta module m {form} endmodule")).exits(2).complains(&[name, ":2:"]);
        }
    }
}
