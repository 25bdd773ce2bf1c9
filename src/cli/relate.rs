//! `wald compare` and `wald minimize`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use wald::unstable::Relation;
use wald::{Control, Options, Study};

use super::args::ModelArgs;
use super::output::{Outputs, tell};
use super::{Exit, Fatal, is_stdin, print, read, require_one_stdin, study, values, watchdog};

pub const COMPARE_EXAMPLES: &str = "\
Examples:
  wald compare models/csma_detailed.prism models/csma_abstract.prism --relation weak-sim --hide collision,quiet,finish
  wald compare models/csma_detailed.prism models/csma_abstract.prism --relation weak-sim --hide collision,quiet,finish -c SLOT=600
  wald compare models/relay.tioa models/relay_spec.tioa --relation bisim

Exit codes: 0 answered, 1 --assert failed, 2 bad input or an error in a model, 3 a limit was reached, 130 interrupted,
143 terminated.";

pub const MINIMIZE_EXAMPLES: &str = "\
Examples:
  wald minimize models/gateway.prism
  wald minimize models/contention.prism --hide left_asks,right_asks --label 'left_is_root=l=4' -o small.prism";

#[derive(Args)]
pub struct Common {
    /// Actions to treat as internal
    #[arg(long, value_name = "ACTION,...", value_delimiter = ',')]
    hide: Vec<String>,
    /// Stop after this long, such as 90, 1.5s, 10m or 2h
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    pub timeout: Option<Duration>,
    /// Stop at this much memory, such as 500M or 2G [default: 80% of what is free]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    pub max_memory: Option<u64>,
}

impl Common {
    /// For work that starts now.
    fn limits(&self) -> (Options, Control) {
        let mut options = Options::default();
        (options.timeout, options.max_memory) = (self.timeout, self.max_memory);
        let control = watchdog::control(&mut options);
        (options, control)
    }
}

#[derive(Args)]
pub struct CompareArgs {
    /// A pta, mdp, dtmc or ctmc, or a timed automaton with data; in a refinement, the detailed model
    left: PathBuf,
    /// Another; in a refinement, the abstract model
    right: PathBuf,
    /// bisim or weak-bisim: are they equivalent? sim or weak-sim: is LEFT simulated by RIGHT?
    #[arg(long, value_parser = values::relation)]
    relation: Relation,
    /// Values for the constants or parameters of either model, such as N=3,p=0.5
    #[arg(short, long = "const", value_name = "NAME=VALUE,...", value_parser = values::constants)]
    constants: Vec<values::Constants>,
    /// Read a table of either model from this file; may be repeated
    #[arg(long, value_name = "TABLE=FILE", value_parser = values::data)]
    data: Vec<(String, PathBuf)>,
    /// Values for LEFT alone
    #[arg(long, value_name = "NAME=VALUE,...", value_parser = values::constants)]
    left_const: Vec<values::Constants>,
    /// Values for RIGHT alone
    #[arg(long, value_name = "NAME=VALUE,...", value_parser = values::constants)]
    right_const: Vec<values::Constants>,
    #[command(flatten)]
    pub common: Common,
    /// Exit with 1 unless the relation holds, for all values of any open parameters
    #[arg(long)]
    assert: bool,
    /// Print JSON instead of text
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct MinimizeArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// Keep this condition on the variables too, as a label; may be repeated
    #[arg(long, value_name = "NAME=EXPR", value_parser = values::label)]
    label: Vec<(String, String)>,
    #[command(flatten)]
    pub common: Common,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn compare(args: &CompareArgs) -> Result<Exit, Fatal> {
    if is_stdin(&args.left) && is_stdin(&args.right) {
        return Err(Fatal::new("the two models cannot both be standard input", "put one in a file"));
    }
    require_one_stdin([&args.left, &args.right], &args.data)?;
    let side = |path: &PathBuf, own: &[values::Constants]| {
        Ok::<_, Fatal>(
            own.iter().flatten().fold(Study::new(read(path)?), |study, (name, value)| study.constant(name, value)),
        )
    };
    let mut sides = [side(&args.left, &args.left_const)?, side(&args.right, &args.right_const)?];
    for (table, path) in &args.data {
        if !sides.iter().any(|side| side.has_table(table)) {
            return Err(Fatal::new(format!("neither model has a table `{table}`"), "check the name after --data"));
        }
        let file = read(path)?;
        sides = sides.map(|side| if side.has_table(table) { side.data(table, file.clone()) } else { side });
    }
    let [left, right] = sides;
    let (options, control) = args.common.limits();
    if !args.assert {
        watchdog::end_with_stdout();
    }
    let found = left.compare(&right, args.relation, &args.constants.concat(), &args.common.hide, &options, &control)?;
    watchdog::finish();
    found.warnings.iter().for_each(|warning| tell("warning", warning));
    print(&if args.json { found.to_json() } else { found.to_text() })?;
    match found.stopped {
        Some(error) => Err(error.into()),
        None if args.assert && found.verdict != Some(true) => Ok(Exit::AssertionFailed),
        None => Ok(Exit::Answered),
    }
}

pub fn minimize(args: &MinimizeArgs) -> Result<Exit, Fatal> {
    let mut outputs = Outputs::new([&args.model.model]);
    let output = outputs.open("-o", args.output.as_deref())?;
    let (study, (options, control)) = (study(&args.model)?, args.common.limits());
    outputs.spare(&study)?;
    if outputs.are_all_stdout() {
        watchdog::end_with_stdout();
    }
    let quotient = study.minimize(&args.label, &args.common.hide, &options, &control)?;
    watchdog::finish();
    quotient.warnings.iter().for_each(|warning| tell("warning", warning));
    match output {
        Some(output) => output.write(&quotient.text)?,
        None => print(&quotient.text)?,
    }
    tell("note", format!("{} states became {}", quotient.states, quotient.blocks));
    Ok(Exit::Answered)
}
