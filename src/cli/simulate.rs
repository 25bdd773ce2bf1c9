//! `wald simulate`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use wald::unstable::{Event, Rows, Series, TraceOptions};
use wald::{Options, TimeGrid};

use super::args::{ModelArgs, fresh_seed};
use super::output::{Outputs, Sink, tell};
use super::values::Resolver;
use super::{Exit, Fatal, values, watchdog};

pub const EXAMPLES: &str = "\
Examples:
  wald simulate models/sensor.prism --steps 20
  wald simulate models/gateway.prism --until 10 --every 0.1 --csv queue.csv --plot queue.svg
  wald simulate models/sensor.prism models/sensor.props --name energy --seed 1 --path 17
  wald simulate models/gateway.prism -p 'P=? [ F<=5 \"full\" ]' --find satisfying

Exit codes: 0 shown, 2 bad input or an error in the model, 3 no such path was found, 130 interrupted,
143 terminated.";

/// A plot is drawn from memory, unlike the CSV.
const MOST_PLOTTED: usize = 10_000_000;

#[derive(Args)]
pub struct SimulateArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// A property file, for its constants, labels and named properties
    properties: Option<PathBuf>,
    /// End the path where this formula is decided, and show its value; may be repeated
    #[arg(short = 'p', long = "property", value_name = "FORMULA")]
    formulas: Vec<String>,
    /// Likewise for the property of this name
    #[arg(long = "name", value_name = "NAME")]
    names: Vec<String>,

    /// The seed, as in a check [default: a fresh one, which is printed]
    #[arg(long, help_heading = "Which path", value_name = "N")]
    seed: Option<u64>,
    /// The number of the path, as in --samples-csv; --find starts here
    #[arg(long, help_heading = "Which path", value_name = "N", default_value_t = 0)]
    path: u64,
    /// Show the first path that satisfies or violates the formula
    #[arg(long, help_heading = "Which path", value_name = "WHICH", value_parser = ["satisfying", "violating"])]
    find: Option<String>,
    /// The most paths that --find looks at
    #[arg(long, help_heading = "Which path", value_name = "N", value_parser = values::count, requires = "find")]
    #[arg(default_value_t = TraceOptions::default().tries)]
    tries: u64,
    /// Pick one of several initial states
    #[arg(long, help_heading = "Which path", value_name = "EXPR")]
    init: Option<String>,
    /// What resolves the choices of an mdp, pta or ma: uniform, asap, alap or a saved file [default: uniform]
    #[arg(long, help_heading = "Which path", value_parser = values::adversary)]
    adversary: Option<Resolver>,
    /// The delays of a pta: dense or digital [default: dense]
    #[arg(long, help_heading = "Which path", value_parser = values::time)]
    time: Option<TimeGrid>,
    /// Use the reference interpreter instead of native code, as the check did
    #[arg(long, help_heading = "Which path")]
    interpret: bool,

    /// Stop after this many transitions [default: 100, or --max-steps with a formula or --until]
    #[arg(long, help_heading = "How far", value_name = "N", value_parser = values::count)]
    steps: Option<u64>,
    /// Stop at this time of the model; a dtmc or mdp counts steps
    #[arg(long, help_heading = "How far", value_name = "TIME")]
    until: Option<f64>,
    /// A formula that needs more steps is undecided
    #[arg(long, help_heading = "How far", value_name = "N", value_parser = values::count)]
    #[arg(default_value_t = Options::default().max_steps)]
    max_steps: u64,

    /// Show only the steps and variables of this module or family, as in 'mote[3]' or mote; may be repeated
    #[arg(long, help_heading = "Output", value_name = "MODULE")]
    only: Vec<String>,
    /// Follow this expression or clock; may be repeated [default for --csv and --plot: all variables but clocks]
    #[arg(long, help_heading = "Output", value_name = "EXPR", allow_hyphen_values = true)]
    show: Vec<String>,
    /// Follow what the reward structure of this name has earned; may be repeated
    #[arg(long = "reward", help_heading = "Output", value_name = "NAME")]
    rewards: Vec<String>,
    /// Follow this expression over all paths instead, as `wald check --series` does, and with its flags
    #[arg(long = "series", help_heading = "Output", value_name = "EXPR")]
    _series: Option<String>,
    /// Print JSON instead of text
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write a time series as CSV, instead of listing the steps; - for standard output
    #[arg(long, help_heading = "Output", value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the time series, instead of listing the steps
    #[arg(long, help_heading = "Output", value_name = "FILE.svg", value_parser = values::svg)]
    plot: Option<PathBuf>,
    /// Give the time series a row at each multiple of this time [default: at each transition]
    #[arg(long, help_heading = "Output", value_name = "DT")]
    every: Option<f64>,
}

impl SimulateArgs {
    fn options(&self) -> Options {
        let mut options = Options::default();
        options.adversary = self.adversary.as_ref().and_then(Resolver::builtin);
        options.time = self.time;
        options.seed = self.seed.unwrap_or_else(fresh_seed);
        options.max_steps = self.max_steps;
        options.interpret = self.interpret;
        options
    }

    fn trace(&self) -> Result<TraceOptions, Fatal> {
        let mut trace = TraceOptions::default();
        trace.rows = match (self.csv.is_some() || self.plot.is_some(), self.every) {
            (false, None) => Rows::Never,
            (false, Some(_)) => return Err(Fatal::new("--every is for a time series", "add --csv or --plot")),
            (true, every) => every.map_or(Rows::AtTransitions, Rows::Every),
        };
        trace.transitions = self.json || trace.rows == Rows::Never;
        trace.find = self.find.as_ref().map(|which| which == "satisfying");
        (trace.path, trace.tries, trace.steps, trace.until) = (self.path, self.tries, self.steps, self.until);
        (trace.show, trace.rewards, trace.only) = (self.show.clone(), self.rewards.clone(), self.only.clone());
        Ok(trace)
    }
}

pub fn run(args: &SimulateArgs) -> Result<Exit, Fatal> {
    if matches!(args.adversary, Some(Resolver::Search)) {
        let help = "save an adversary with `wald check --save-adversary FILE`, and give --adversary FILE";
        return Err(Fatal::new("only `check` searches for an adversary", help));
    }
    let (mut options, trace) = (args.options(), args.trace()?);
    let replayed = args.adversary.as_ref().and_then(Resolver::file);
    let mut outputs = Outputs::new(std::iter::once(&args.model.model).chain(&args.properties).chain(replayed));
    if args.json {
        outputs.claim_stdout("--json")?;
    }
    let mut csv = outputs.open("--csv", args.csv.as_deref())?.map(|output| output.sink()).transpose()?;
    let plot = outputs.open("--plot", args.plot.as_deref())?;
    let is_only_for_stdout = outputs.are_all_stdout();
    let mut screen = (args.json || outputs.stdout_is_free()).then(Sink::stdout);
    let study = super::questions(&args.model, &args.properties, &args.init, &args.names, &args.formulas, replayed)?;
    outputs.spare(&study)?;

    let control = watchdog::control(&mut options);
    if is_only_for_stdout {
        watchdog::end_with_stdout();
    }
    let mut series = plot.is_some().then(Series::default);
    let (mut warnings, mut end, mut abandoned, mut too_long) = (Vec::new(), None, false, false);
    let traced = study.simulate(&options, &trace, &control, |event| {
        let text = || if args.json { event.to_json() } else { event.to_text() };
        screen.iter_mut().for_each(|screen| screen.put(&text()));
        csv.iter_mut().for_each(|csv| csv.put(&event.to_csv()));
        if series.as_mut().is_some_and(|series| series.record(event) > MOST_PLOTTED) {
            (series, too_long) = (None, true);
        }
        if let Event::Start(start) = event {
            start.rounding.iter().for_each(|rounding| tell("warning", rounding));
        }
        if let Event::End(finish) = event {
            (warnings, end) = (finish.warnings.clone(), Some((finish.reason, finish.steps)));
        }
        let is_wanted = screen.as_ref().is_some_and(|screen| trace.transitions && screen.is_open());
        abandoned |= !(is_wanted || series.is_some() || csv.as_ref().is_some_and(Sink::is_open));
        if abandoned { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });

    watchdog::finish();
    screen.map(Sink::finish).transpose()?;
    warnings.iter().for_each(|warning| tell("warning", warning));
    if let Some((wald::unstable::Reason::Steps, steps)) = end.filter(|_| args.steps.is_none() && !trace.transitions) {
        tell("warning", format!("the series ends at the limit of {steps} steps; --steps or --until sets another end"));
    }
    let error = traced.err().filter(|error| !(abandoned && error.kind() == wald::ErrorKind::Interrupted));
    match error.map(Fatal::from) {
        // An earlier file stays as it was, but a stream gets the rows up to the error.
        Some(mut fatal) if end.is_none() || fatal.exit != Exit::Interrupted => {
            if end.is_some() {
                fatal.message += &format!("\n  met with --seed {}", options.seed);
            }
            Err(fatal)
        }
        interruption => {
            csv.map(Sink::finish).transpose()?;
            if too_long {
                let message = format!("the series has over {MOST_PLOTTED} values, which is too many to plot");
                return Err(Fatal { exit: Exit::Limit, ..Fatal::new(message, "thin it with --every or --show") });
            }
            plot.zip(series).map(|(plot, series)| plot.write(&series.to_svg())).transpose()?;
            Ok(interruption.map_or(Exit::Answered, |fatal| fatal.exit))
        }
    }
}
