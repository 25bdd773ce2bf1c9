//! What goes on beside a check: Ctrl-C, the progress bar and the limit on the process's memory.

use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{ProgressBar, ProgressStyle};
use wald::{Control, Ending, Engine, Options, Progress, Report, Study};

use super::output::tell;
use super::{Exit, Fatal};

const BAR_LENGTH: u64 = 1000;

/// Checks the study, and says whether it was `max_memory` that cancelled it.
pub fn check(study: &Study, options: &Options, mut control: Control) -> Result<(Report, bool), Fatal> {
    // The exact engine keeps its own account, and can say how far it came.
    let max_memory = options.max_memory.filter(|_| options.engine == Engine::Simulation);
    if max_memory.is_some() && peak_memory().is_none() {
        return Err(Fatal::new("--max-memory needs /proc/self/status, which this system lacks", "leave it out"));
    }
    catch_ctrl_c(Arc::clone(&control.cancel));
    // `mpirun` passes Ctrl-C on as SIGTERM.
    #[cfg(feature = "mpi")]
    if control.cluster.is_some()
        && let Err(error) = signal_hook::flag::register(signal_hook::consts::SIGTERM, Arc::clone(&control.cancel))
    {
        tell("warning", format!("Ctrl-C will end the run without results: {error}"));
    }
    let bar = std::io::stderr().is_terminal().then(progress_bar);
    let out_of_memory = Arc::new(AtomicBool::new(false));
    control.progress = Some(Box::new({
        let (bar, cancel, out_of_memory) = (bar.clone(), Arc::clone(&control.cancel), Arc::clone(&out_of_memory));
        move |progress: &Progress| {
            if let Some(bar) = &bar {
                bar.set_position((progress.done * BAR_LENGTH as f64) as u64);
                bar.set_message(progress.to_string());
            }
            if max_memory.is_some() && peak_memory() > max_memory && !cancel.swap(true, Ordering::Relaxed) {
                out_of_memory.store(true, Ordering::Relaxed);
            }
        }
    }));
    let report = study.check(options, &control);
    bar.inspect(ProgressBar::finish_and_clear);

    let mut report = report?;
    let out_of_memory = out_of_memory.load(Ordering::Relaxed);
    for answer in report.answers.iter_mut().filter(|answer| out_of_memory && answer.ending == Ending::Interrupted) {
        answer.ending = Ending::Limit;
        answer.notes.push("stopped by --max-memory; raise it, or use fewer --threads".into());
    }
    Ok((report, out_of_memory))
}

pub fn catch_ctrl_c(cancel: Arc<AtomicBool>) {
    let caught = ctrlc::set_handler(move || {
        // The second time, the user does not want to wait.
        if cancel.swap(true, Ordering::Relaxed) {
            std::process::exit(Exit::Interrupted as i32);
        }
    });
    if let Err(error) = caught {
        tell("warning", format!("Ctrl-C will end the run without results: {error}"));
    }
}

/// It is first drawn when there is progress to show, so a quick check does not flicker.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{elapsed:>4} [{bar:20}] {wide_msg}").expect("the template is valid");
    ProgressBar::new(BAR_LENGTH).with_style(style.progress_chars("=> "))
}

/// The most that the process has held, in bytes, on a system that tells.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"))?;
    Some(kibibytes.trim().parse::<u64>().ok()? * 1024)
}
