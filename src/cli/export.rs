//! `wald export`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use wald::Format;

use super::args::ModelArgs;
use super::output::{Outputs, tell};
use super::{Exit, Fatal, print, questions, watchdog};

#[derive(Args)]
pub struct ExportArgs {
    #[command(flatten)]
    model: ModelArgs,
    /// A property file, whose properties are written too
    properties: Option<PathBuf>,
    /// The language to write
    #[arg(long, value_name = "LANGUAGE")]
    to: Language,
    /// Write the digital-clocks MDP of a pta
    #[arg(long)]
    digital: bool,
    /// Write this formula as a property; may be repeated
    #[arg(short = 'p', long = "property", value_name = "FORMULA")]
    formulas: Vec<String>,
    /// Write the property of this name; may be repeated
    #[arg(long = "name", value_name = "NAME")]
    names: Vec<String>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// With --to prism, write the properties to this file
    #[arg(long, value_name = "FILE")]
    save_properties: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Language {
    Prism,
    Jani,
    Dot,
}

pub fn run(args: &ExportArgs) -> Result<Exit, Fatal> {
    if args.save_properties.is_some() && args.to != Language::Prism {
        return Err(Fatal::new("--save-properties goes only with --to prism", "a JANI file holds its properties"));
    }
    if args.to == Language::Dot && (args.properties.is_some() || args.formulas.len() + args.names.len() > 0) {
        return Err(Fatal::new("a DOT graph shows no properties", "give the model alone"));
    }
    let mut outputs = Outputs::new([&args.model.model].into_iter().chain(&args.properties));
    let output = outputs.open("-o", args.output.as_deref())?;
    if output.is_none() {
        outputs.claim_stdout("the model")?;
    }
    let property_output = outputs.open("--save-properties", args.save_properties.as_deref())?;

    let study = questions(&args.model, &args.properties, &None, &args.names, &args.formulas, None)?;
    outputs.spare(&study)?;
    let format = match args.to {
        Language::Prism => Format::Prism,
        Language::Jani => Format::Jani,
        Language::Dot => Format::Dot,
    };
    let export = if args.digital { study.export_digital(format) } else { study.export(format) }?;
    watchdog::finish();
    export.warnings.iter().for_each(|warning| tell("warning", warning));
    match (property_output, &export.properties) {
        (Some(output), properties) => output.write(properties.as_deref().unwrap_or_default())?,
        (None, Some(_)) => tell("warning", "a PRISM model holds no properties; keep them with --save-properties FILE"),
        (None, None) => {}
    }
    match output {
        Some(output) => output.write(&export.text)?,
        None => print(&export.text)?,
    }
    Ok(Exit::Answered)
}
