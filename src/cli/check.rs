//! `wald check`.

use std::sync::{Arc, Mutex, PoisonError};

use indicatif::ProgressBar;
use wald::unstable::{Cluster, Known, Stop};
use wald::{Answer, Ending, Engine, ErrorKind, Options, Report, Scope, Study};

use super::args::{Assertion, CheckArgs};
use super::output::{Output, Outputs, tell};
use super::samples::SampleFile;
use super::values::Resolver;
use super::watchdog::{self, Cause};
use super::{Exit, Fatal, is_stdin, print, progress, shell};

pub fn run(args: Arc<CheckArgs>, cluster: Option<Arc<Cluster>>) -> Result<Exit, Fatal> {
    let mut options = args.options();
    options.validate()?;
    for (flag, given) in [
        ("--distribution", args.distribution),
        ("--samples-csv", args.samples_csv.is_some()),
        ("--observations-csv", args.observations_csv.is_some()),
    ] {
        if given && !options.engine.samples() {
            return Err(Fatal::new(format!("{flag} needs sampled paths"), "use --engine sim or --engine both"));
        }
    }
    let replayed = args.adversary.as_ref().and_then(Resolver::file);
    let mut outputs = Outputs::new(std::iter::once(&args.model.model).chain(&args.properties).chain(replayed));
    if args.json {
        outputs.claim_stdout("--json")?;
    }
    let csv = outputs.open("--csv", args.csv.as_deref())?;
    let plot = outputs.open("--plot", args.plot.as_deref())?;
    let page = outputs.open("--report", args.report.as_deref())?;
    let samples = outputs.open("--samples-csv", args.samples_csv.as_deref())?;
    let observations = outputs.open("--observations-csv", args.observations_csv.as_deref())?;
    let saved = outputs.open("--save-adversary", args.save_adversary.as_deref())?;
    let study = super::questions(&args.model, &args.properties, &args.init, &args.names, &args.formulas, replayed)?;
    outputs.spare(&study)?;
    let study = args.design.apply(study);
    if saved.is_some() {
        study.require_one_adversary(&options)?;
    }
    let swept = study.swept();
    options.distribution |= (plot.is_some() || page.is_some()) && swept.is_empty() && !args.design.is_given();
    // The exit code may be what the caller waits for.
    if outputs.are_all_stdout() && args.assert.is_none() && options.engine != Engine::Both {
        watchdog::end_with_stdout();
    }
    let mut control = watchdog::control(&mut options);
    let known = Arc::new(Known::default());
    (control.cluster, control.known) = (cluster, Some(Arc::clone(&known)));
    let samples = samples.map(|file| SampleFile::of_paths(file, &mut control)).transpose()?;
    let observations = observations.map(|file| SampleFile::of_observations(file, &mut control)).transpose()?;
    let samples = samples.into_iter().chain(observations).collect();
    let (bar, is_for_text) = (progress::attach(&mut control), outputs.stdout_is_free());
    let results = Results {
        args,
        study: study.clone(),
        options: options.clone(),
        is_for_text,
        bar,
        csv,
        plot,
        page,
        samples,
        saved,
    };
    let results = Arc::new(Mutex::new(Some(results)));
    let take = move || results.lock().unwrap_or_else(PoisonError::into_inner).take().expect("they are written once");
    let salvaged = take.clone();
    watchdog::salvage_with(move |cause| {
        let mut report = Report::default();
        (report.answers, report.swept) = (known.take(), swept);
        let exit = salvaged().write(report, Some(cause))?;
        tell("error", cause.error());
        Ok(if exit == Exit::AssertionFailed && cause.exit() == Exit::Limit { exit } else { cause.exit() })
    });
    let report = study.check(&options, &control);
    let cause = watchdog::finish();
    take().write(report?, cause)
}

/// All that is needed to write a report. The watchdog does that if the check never returns.
struct Results {
    args: Arc<CheckArgs>,
    study: Study,
    options: Options,
    /// Whether standard output is left for text.
    is_for_text: bool,
    bar: Option<ProgressBar>,
    csv: Option<Output>,
    plot: Option<Output>,
    page: Option<Output>,
    samples: Vec<SampleFile>,
    saved: Option<Output>,
}

impl Results {
    fn write(self, mut report: Report, cause: Option<Cause>) -> Result<Exit, Fatal> {
        let Self { args, study, options, is_for_text, bar, csv, plot, page, samples, saved } = self;
        bar.inspect(ProgressBar::finish_and_clear);
        if let Some(cause @ Cause::Limit(Stop::Memory(_))) = cause {
            blame_memory(&mut report, cause);
        }
        if !args.distribution {
            // They were kept for a plot, and that of a family does not show them.
            report.answers.iter_mut().filter(|it| it.member.is_some()).for_each(|answer| answer.distribution = None);
        }
        report.warnings.iter().for_each(|warning| tell("warning", warning));
        let exit = exit(&report, args.assert);
        let mut written = Ok(());
        for file in samples {
            written = written.and(file.finish(!report.answers.is_empty()));
        }
        // With nothing to show, an earlier file stays as it was.
        if !report.answers.is_empty() {
            if args.json || is_for_text {
                written = written.and(print(&if args.json { report.to_json() } else { report.to_text() }));
            }
            if let Some(file) = csv {
                written = written.and(file.write(&report.to_csv()));
            }
            if let Some(file) = saved {
                // With both engines, the sampled answer comes first.
                let answer = report.answers.iter().find(|answer| answer.custom.is_some()).unwrap_or(&report.answers[0]);
                let is_cut_short = answer.custom.is_none() && exit != Exit::Answered && exit != Exit::AssertionFailed;
                match study.adversary_text(answer) {
                    Ok(text) => written = written.and(file.write(&text)),
                    Err(error) if is_cut_short => tell("warning", error),
                    Err(error) => written = written.and(Err(error.into())),
                }
            }
            if let Some(file) = plot {
                written = written.and(file.write(&report.to_svg()));
            }
            if let Some(file) = page {
                let command = shell::command(args.seed.is_none().then_some(options.seed));
                let title = if is_stdin(&args.model.model) {
                    "A model from standard input".into()
                } else {
                    args.model.model.to_string_lossy()
                };
                written = written.and(file.write(&report.to_html(&title, &command)));
            }
            if args.distribution && report.answers.iter().all(|answer| answer.distribution.is_none()) {
                tell("warning", "there is no distribution: only a single time or reward along a path has one");
            }
            if args.assert.is_some() && !report.answers.iter().any(|answer| answer.yes_or_no) {
                tell(
                    "warning",
                    "--assert has no effect, as no property has a verdict; give one a threshold, as in P>=0.9",
                );
            }
        } else if args.json && exit != Exit::BadInput {
            written = written.and(print(&report.to_json()));
        }
        if args.assert == Some(Assertion::Proved) {
            for answer in report.answers.iter().filter(|answer| is_unproved(answer)) {
                let remedy = "help: --engine zones proves bounds in dense time if there is no timer, and --engine exact with whole delays";
                tell("error", format!("{} holds only for the adversaries tried\n  {remedy}", answer.property));
            }
        }
        tell_failures(&report, options.engine.samples().then_some(options.seed));
        written.map(|()| exit)
    }
}

/// The watchdog stops a check for lack of memory by cancelling it.
fn blame_memory(report: &mut Report, cause: Cause) {
    for answer in report.answers.iter_mut().filter(|answer| answer.ending == Ending::Interrupted) {
        answer.ending = Ending::Limit;
        answer.notes.push("stopped by --max-memory; raise it, or use fewer --threads".into());
    }
    for failure in report.failures.iter_mut().filter(|failure| failure.error.kind() == ErrorKind::Interrupted) {
        failure.error = cause.error();
    }
}

fn tell_failures(report: &Report, seed: Option<u64>) {
    for (kind, message) in report.failure_messages() {
        let seed = seed.filter(|_| kind == ErrorKind::Model).map(|seed| format!("\n  met with --seed {seed}"));
        tell("error", message + &seed.unwrap_or_default());
    }
}

/// In a cross-check, the exact answer speaks for the property.
fn is_unproved(answer: &Answer) -> bool {
    answer.verdict == Some(true) && answer.scope() == Some(Scope::AdversariesTried) && answer.agrees.is_none()
}

fn exit(report: &Report, assert: Option<Assertion>) -> Exit {
    let answered = report.answers.iter().map(|answer| match (answer.ending, answer.verdict) {
        (Ending::Interrupted, _) => Exit::Interrupted,
        _ if answer.agrees == Some(false) => Exit::AssertionFailed,
        (_, Some(false)) if assert.is_some() => Exit::AssertionFailed,
        _ if assert == Some(Assertion::Proved) && is_unproved(answer) => Exit::Limit,
        (Ending::Done, verdict) if verdict.is_some() || !answer.yes_or_no => Exit::Answered,
        _ => Exit::Limit,
    });
    let all: Vec<Exit> = answered.chain(report.failures.iter().map(|failure| Exit::after(&failure.error))).collect();
    let gravest_first = [Exit::Interrupted, Exit::BadInput, Exit::AssertionFailed, Exit::Limit];
    gravest_first.into_iter().find(|exit| all.contains(exit)).unwrap_or(Exit::Answered)
}
