//! `wald export`.

use std::path::PathBuf;

use clap::Args;
use wald::Format;

use super::args::ModelArgs;
use super::output::{Outputs, tell};
use super::{Exit, Fatal, print, study};

#[derive(Args)]
pub struct ExportArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// The language to write: prism
    #[arg(long, value_name = "LANGUAGE", value_parser = language)]
    to: Format,
    /// Write the digital-clocks MDP of a pta
    #[arg(long)]
    digital: bool,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

fn language(name: &str) -> Result<Format, String> {
    match name {
        "prism" => Ok(Format::Prism),
        "jani" | "dot" => Err(format!("`{name}` is not built yet; use prism")),
        _ => Err("expected prism".into()),
    }
}

pub fn run(args: &ExportArgs) -> Result<Exit, Fatal> {
    let output = Outputs::new([&args.model.model]).open("-o", args.output.as_deref())?;
    let export = study(&args.model)?.export(if args.digital { Format::DigitalPrism } else { args.to })?;
    export.warnings.iter().for_each(|warning| tell("warning", warning));
    match output {
        Some(output) => output.write(&export.text)?,
        None => print(&export.text)?,
    }
    Ok(Exit::Answered)
}
