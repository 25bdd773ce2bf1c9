//! The `wald` command.

mod cli;

fn main() -> std::process::ExitCode {
    (cli::run() as u8).into()
}
