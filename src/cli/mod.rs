//! Arguments, progress and exit codes. Everything else is the library's work.

mod allocator;
mod args;
mod check;
mod design;
mod examples;
mod export;
mod flags;
mod output;
mod progress;
mod ranks;
mod relate;
mod samples;
mod shell;
mod simulate;
mod values;
mod watchdog;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use args::{Command, InfoArgs, ModelArgs};
use output::{Destination, tell};
use wald::unstable::Cluster;
use wald::{ErrorKind, Input, Study};
use watchdog::Cause;

/// The exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Answered = 0,
    AssertionFailed = 1,
    BadInput = 2,
    Limit = 3,
    Interrupted = 130,
    Terminated = 143,
}

impl Exit {
    fn of_signal(code: usize) -> Option<Self> {
        [Self::Interrupted, Self::Terminated].into_iter().find(|&exit| exit as usize == code)
    }

    /// The library knows only that it was cancelled, and not why.
    fn given(self, cause: Option<Cause>) -> Self {
        cause.filter(|_| self == Self::Interrupted).map_or(self, Cause::exit)
    }

    fn after(error: &wald::Error) -> Self {
        match error.kind() {
            ErrorKind::Limit => Self::Limit,
            ErrorKind::Interrupted => Self::Interrupted,
            _ => Self::BadInput,
        }
    }
}

/// Why a command cannot go on.
struct Fatal {
    exit: Exit,
    message: String,
}

impl Fatal {
    fn new(message: impl Display, help: impl Display) -> Self {
        Self { exit: Exit::BadInput, message: format!("{message}\n  help: {help}") }
    }

    fn tell(self) -> Exit {
        tell("error", self.message);
        self.exit
    }

    fn unwritable(place: impl Display, error: &std::io::Error) -> Self {
        Self::new(
            format!("cannot write {place}: {error}"),
            "name a file in a folder that exists, is writable and has room",
        )
    }
}

impl From<wald::Error> for Fatal {
    fn from(error: wald::Error) -> Self {
        Self { exit: Exit::after(&error), message: error.to_string() }
    }
}

pub fn run() -> Exit {
    watchdog::start_clock();
    ranks::run(program)
}

fn program(cluster: Option<Arc<Cluster>>) -> Exit {
    let command = args::parse();
    let (timeout, max_memory) = match &command {
        Command::Check(args) => (args.options().timeout, args.options().max_memory),
        Command::Compare(args) => (args.common.timeout, args.common.max_memory),
        Command::Minimize(args) => (args.common.timeout, args.common.max_memory),
        _ => (None, None),
    };
    // A timeout of 0 is bad input, which the command reports.
    let started = watchdog::start(timeout.filter(|time| !time.is_zero()), max_memory);
    let outcome = started.and_then(|()| dispatch(command, cluster));
    let cause = watchdog::finish();
    let explained = |fatal: Fatal| match cause {
        Some(cause @ Cause::Limit(_)) if fatal.exit == Exit::Interrupted => cause.error().into(),
        _ => fatal,
    };
    outcome.map_err(explained).unwrap_or_else(Fatal::tell).given(cause)
}

fn dispatch(command: Command, cluster: Option<Arc<Cluster>>) -> Result<Exit, Fatal> {
    match command {
        Command::Check(args) => check::run(args.into(), cluster),
        Command::Simulate(args) => simulate::run(&args),
        Command::Info(args) => info(&args),
        Command::Export(args) => export::run(&args),
        Command::Compare(args) => relate::compare(&args),
        Command::Minimize(args) => relate::minimize(&args),
        Command::Examples(args) => examples::run(&args),
        Command::Completions { shell } => print(&args::completions(shell)).map(|()| Exit::Answered),
    }
}

fn info(args: &InfoArgs) -> Result<Exit, Fatal> {
    let summary = study(&args.model)?.summary()?;
    summary.warnings().iter().for_each(|warning| tell("warning", warning));
    watchdog::finish();
    print(&if args.json { summary.to_json() } else { summary.to_text() })?;
    Ok(Exit::Answered)
}

fn study(args: &ModelArgs) -> Result<Study, Fatal> {
    require_one_stdin([&args.model], &args.data)?;
    let constants = args.constants.iter().flatten();
    let study = constants.fold(Study::new(read(&args.model)?), |study, (name, value)| study.constant(name, value));
    args.data.iter().try_fold(study, |study, (table, path)| Ok(study.data(table, read(path)?)))
}

fn require_one_stdin<'a>(
    others: impl IntoIterator<Item = &'a PathBuf>,
    data: &'a [(String, PathBuf)],
) -> Result<(), Fatal> {
    match others.into_iter().chain(data.iter().map(|(_, path)| path)).filter(|path| is_stdin(path)).count() {
        0 | 1 => Ok(()),
        _ => Err(Fatal::new("a table and another input cannot both be standard input", "put one in a file")),
    }
}

/// The model, with what is asked of it.
fn questions(
    model: &ModelArgs,
    properties: &Option<PathBuf>,
    init: &Option<String>,
    names: &[String],
    formulas: &[String],
    adversary: Option<&PathBuf>,
) -> Result<Study, Fatal> {
    if let Some(path) = properties {
        if is_stdin(path) && is_stdin(&model.model) {
            return Err(Fatal::new("the model and the properties cannot both be standard input", "put one in a file"));
        }
        let is_repeated = |(name, _): &(String, String)| path.to_string_lossy().starts_with(&format!("{name}="));
        require_one_stdin([path], &model.data)?;
        if !path.exists() && model.constants.iter().flatten().any(is_repeated) {
            let help = "put a list in quotes, as in -c 'N={1,2}', or the shell makes several words of it";
            return Err(Fatal::new(format!("there is no file {}", path.display()), help));
        }
        if !path.exists() && path.to_string_lossy().contains('[') {
            return Err(Fatal::new(format!("there is no file {}", path.display()), "put -p before a formula"));
        }
    }
    let mut study = study(model)?;
    if let Some(path) = properties {
        study = study.properties(read(path)?);
    }
    if let Some(path) = adversary {
        study = study.adversary(Input::file(path)?);
    }
    if let Some(condition) = init {
        study = study.init(condition);
    }
    let study = names.iter().fold(study, Study::select);
    Ok(formulas.iter().fold(study, Study::formula))
}

fn read(path: &Path) -> Result<Input, wald::Error> {
    if is_stdin(path) { Input::read("<stdin>", std::io::stdin().lock()) } else { Input::file(path) }
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

fn print(text: &str) -> Result<(), Fatal> {
    Destination::Stdout.write(&flags::spelt(text)).map_err(|error| Fatal::unwritable("to standard output", &error))
}
