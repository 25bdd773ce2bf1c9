//! On random small models and formulas, simulation and the exact engine give the same values.

use crate::check::{Answer, Control, Engine, Options};
use crate::model::ModelType;
use crate::semantics::{Adversary, Stream};
use crate::testing::{Faults, RandomModel};

/// `A` and `B` stand for random conditions.
const FORMULAS: &[&str] = &[
    "P=? [ X A ]",
    "P=? [ A U B ]",
    "P=? [ A U<=3 B ]",
    "P=? [ A U(1,4] B ]",
    "P=? [ A U>=2 B ]",
    "P=? [ G[2,3) A ]",
    "P=? [ F=2 A ]",
    "P=? [ A W<5 B ]",
    "P=? [ A R B ]",
    "P=? [ Q{>=0.5}<=5 A ]",
    "P=? [ A U{<0.75}<=6 B ]",
    "P=? [ freq(A, 4) >= freq(B, 4) ]",
    "P=? [ Q{>0.4} A ]",
    "S=? [ A ]",
    "R=? [ C<=4 ]",
    "R=? [ I=2 ]",
    "R=? [ S ]",
];

#[test]
fn the_engines_agree() {
    let mut uncertain = 0;
    for seed in 0..36 {
        let mut random = RandomModel::new(seed, 1 + seed % 2, Faults::None);
        let model = random.text([ModelType::Dtmc, ModelType::Ctmc, ModelType::Mdp][seed as usize % 3], 5);
        let fill = |formula: &&str| formula.replace('A', &random.condition(1)).replace('B', &random.condition(0));
        let formulas = FORMULAS.iter().map(fill).collect::<Vec<_>>().join(";\n");
        uncertain += cross_check(&model, &formulas, None, seed);
    }
    assert!(uncertain > 100, "only {uncertain} of the formulas have a value that chance decides");
}

/// Returns how many of the formulas have a value that chance decides.
fn cross_check(model: &str, formulas: &str, adversary: Option<Adversary>, seed: u64) -> usize {
    let options = Options {
        engine: Engine::Both,
        samples: Some(4000),
        confidence: 1.0 - 1e-6,
        threads: Some(1),
        seed,
        adversary,
        ..Options::default()
    };
    let answers = super::run(model, formulas, None, options, &Control::default()).answers;
    let is_uncertain = |pair: &&[_]| {
        let [Ok(sampled), Ok(exact)]: &[crate::base::error::Result<Answer>] = pair else {
            panic!("{pair:#?}\n{model}")
        };
        assert!(sampled.agrees == Some(true) && exact.value.is_some(), "{sampled:?}\n{exact:?}\n{model}");
        exact.value.is_some_and(|value| value.fract() > 0.01)
    };
    answers.chunks(2).filter(is_uncertain).count()
}

/// Two modules with every form that the exact engine takes. With `choices`, a `pta` also has commands on clocks.
fn network(kind: ModelType, choices: bool, stream: &mut Stream) -> String {
    let mut pick = |options: &[&'static str]| options[stream.below(options.len() as u64) as usize];
    let mut text = format!("{}\nformula next(int v) = mod(v+1, 3);\n", kind.name());
    // Only one module uses its array or its queue, which keeps the states few.
    let storing = pick(&["1", "2"]);
    for (own, other) in [("1", "2"), ("2", "1")] {
        let mut module =
            format!("module m# n# : [0..2] init {};\n", pick(&["0", "1", "uniform_int(0, 2)", "bernoulli(0.3)"]));
        module += if own == "1" { "a[k : 0..1] : bool;\n" } else { "q : queue(2) of ([0..1] v);\n" };
        // Each timer multiplies the states.
        let heads = ["[s#]", "[s~?]", "[s~?]", "[both]", if own == "1" { "[s~?]" } else { "[both]" }, "[]"];
        for head in heads.into_iter().take(if kind == ModelType::Pta { 5 } else { 6 }) {
            let guard = pick(&["true", "n#!=0", "n#!=1", "n#<=n~", "!a[min(n#, 1)]", "size(q)!=1", "n~!=2"]);
            let special = match (own, pick(&["push", "pop"])) {
                ("1", _) => pick(&[
                    "1 : (a[min(n~, 1)]'=!a[mod(n#, 2)])",
                    "1 : (a[mod(n#, 2)]'=bernoulli(0.5)=1) & (n#'=next(n~+0))",
                ]),
                (_, "push") => "(size(q)<2 ? 1 : 0) : push(q, bernoulli(0.4)) + (size(q)<2 ? 0 : 1) : pop(q)",
                _ => "(size(q)>0 ? 1 : 0) : pop(q) & (n#'=head(q).v) + (size(q)>0 ? 0 : 1) : (n#'=2)",
            };
            let plain = pick(&[
                "0.3 : (n#'=next(n#)) + 0.7 : (n#'=0)",
                "1 : (n#'=uniform_int(0, n~))",
                "1 : (n#'=binomial(0.5, 2))",
            ]);
            let update = if pick(&["plain", "special"]) == "plain" || own != storing { plain } else { special };
            let is_timed = kind == ModelType::Pta && !head.contains('?') && (head != "[both]" || own == "1");
            let delay = pick(&[
                "1",
                "2",
                "min(n#, 1)+1",
                "uniform_int(1, 2)",
                "uniform_int(0, min(n~, 1)+1)",
                "bernoulli(0.7)",
            ]);
            let after = if is_timed { format!(" after {delay}") } else { String::new() };
            module += &format!("{head} {guard}{after} -> {update};\n");
        }
        if choices && own == "1" {
            let (invariant, guard) = (pick(&["x#<=2", "x#<=3"]), pick(&["x#>=1", "x#>=2"]));
            module = module.replacen(";\n", "; x# : clock;\n", 1);
            module = module.replacen("[s#] ", &format!("invariant {invariant} endinvariant\n[s#] "), 1);
            module += &format!("[c#] {guard} -> (x#'=0) & (n#'=next(n#));\n");
        } else if choices {
            module += "[c~?] n#=1 -> (n#'=2);\n";
        }
        text += &(module.replace('#', own).replace('~', other) + "endmodule\n");
    }
    text + "rewards n1=1 : 1; [s2] true : 1+n1; [both] true : 2; endrewards"
}

#[test]
fn the_engines_agree_on_the_network_language() {
    // With one bound, and no goal in the first, they share a state space.
    let formulas = "R=? [ C<=4 ]; R=? [ I=4 ]; P=? [ F<=4 n1=2 & n2=2 ]; P=? [ n1!=n2 U<=4 n1=2 | size(q)=2 ];
        P=? [ X n2=1 ]; P=? [ F=4 a[min(n2, 1)] | size(q)=1 ]; P=? [ G<4 n1<2 ]";
    let mut uncertain = 0;
    for seed in 0..18 {
        use {Adversary::*, ModelType::*};
        let kinds = [(Dtmc, None), (Ctmc, None), (Mdp, None), (Pta, None), (Pta, None), (Pta, None)];
        let kinds = [&kinds[..], &[(Pta, Some(Uniform)), (Pta, Some(Asap)), (Pta, Some(Alap))]].concat();
        let (kind, adversary) = kinds[seed as usize % kinds.len()];
        let model = network(kind, adversary.is_some(), &mut Stream::of_path(seed, 0));
        uncertain += cross_check(&model, formulas, adversary, seed);
    }
    assert!(uncertain > 70, "only {uncertain} of the formulas have a value that chance decides");
}
