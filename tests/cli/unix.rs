//! Signals, pipes and symbolic links.

use std::fs;
use std::process::{self, Stdio};

use crate::*;

const LINK: [&str; 4] = ["check", "models/link.prism", "-p", "P=? [ X good ]"];

fn command() -> process::Command {
    let mut command = process::Command::new(env!("CARGO_BIN_EXE_wald"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(LINK).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command().stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn csv_goes_through_links_and_to_devices() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("link.csv");
    std::os::unix::fs::symlink("real.csv", &link).unwrap();
    let to = |path: &str| wald(&[&LINK[..], &["--csv", path]].concat(), "").exits(0);
    to(link.to_str().unwrap());
    assert!(link.is_symlink() && fs::read_to_string(folder.path().join("real.csv")).unwrap().starts_with("name,"));
    assert!(to("/dev/stdout").stdout.starts_with("name,"));
    to("/dev/null").prints(&["interval"]);
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_prints_and_writes_what_is_known() {
    let folder = tempfile::tempdir().unwrap();
    let csv = folder.path().join("out.csv");
    let mut child =
        command().args(["--width", "1e-7", "--timeout", "60", "--json", "--csv"]).arg(&csv).spawn().unwrap();
    // It is sampling once it has had half a second of processor time, however busy the machine is.
    let stat = format!("/proc/{}/stat", child.id());
    let ticks = || fs::read_to_string(&stat).unwrap().split(' ').nth(13).unwrap().parse::<u64>().unwrap();
    while child.try_wait().unwrap().is_none() && ticks() < 50 {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();

    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130), "{output:?}");
    let result = &serde_json::from_slice::<Value>(&output.stdout).unwrap()["results"][0];
    assert!((result["value"].as_f64().unwrap() - 0.9).abs() < 0.05, "{result:#}");
    assert!(fs::read_to_string(csv).unwrap().contains("interrupted"));
}
