//! Several ranks on this machine.

use super::*;

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_refuses_to_be_one_of_several() {
    let start = |ranks| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_wald"));
        command.env("OMPI_COMM_WORLD_SIZE", ranks).args(["check", "-", "-c", "p=0.5", "-p", WITHIN_TWO]);
        command.write_stdin(COIN).assert()
    };
    start("1").success();
    let refused = start("4").code(2).stdout("");
    assert!(String::from_utf8_lossy(&refused.get_output().stderr).contains("--features mpi"));
}

#[cfg(feature = "mpi")]
mod mpi {
    use std::io::Write;
    use std::process::{Child, Command, Stdio};
    use std::time::Duration;

    use super::*;

    const WALD: &str = env!("CARGO_BIN_EXE_wald");
    const ENDLESS: [&str; 9] = ["check", "-", "-c", "p=0.5", "-p", WITHIN_TWO, "--json", "--samples", "1000000000000"];

    /// Three ranks that talk over loopback. Only the first gets the model.
    fn start(args: &[&str], stdin: &str) -> Child {
        let flags = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,tcp \
                     --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo -n 3";
        let mut command = Command::new("mpirun");
        command.args(flags.split_whitespace()).arg(WALD).args(args);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(stdin.as_bytes()).unwrap();
        child
    }

    fn finish(child: Child) -> Run {
        let output = child.wait_with_output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Run { code: output.status.code(), stdout, stderr }
    }

    /// The process of the last rank, once that has started to run paths.
    fn last_rank(mpirun: &Child) -> String {
        let read = |pid: &str, file: &str| std::fs::read_to_string(format!("/proc/{pid}/{file}")).unwrap_or_default();
        let is_it = |pid: &String| {
            let stat = read(pid, "stat");
            let fields: Vec<_> = stat.split(' ').collect();
            let is_busy = || fields[13].parse::<u32>().unwrap() > 50;
            fields.get(3) == Some(&&*mpirun.id().to_string())
                && read(pid, "environ").contains("OMPI_COMM_WORLD_RANK=2\0")
                && is_busy()
        };
        let look = |_| {
            std::thread::sleep(Duration::from_millis(100));
            let entries = std::fs::read_dir("/proc").unwrap().flatten();
            entries.filter_map(|entry| entry.file_name().into_string().ok()).find(is_it)
        };
        (0..600).find_map(look).unwrap_or_else(|| {
            signal("-TERM", &mpirun.id().to_string());
            panic!("the last rank does no work")
        })
    }

    fn signal(name: &str, pid: &str) {
        assert!(Command::new("sh").args(["-c", &format!("kill {name} {pid}")]).status().unwrap().success());
    }

    #[test]
    fn a_fresh_seed_gives_what_it_gives_on_one_thread() {
        let args = ["check", "-", "-c", "p=0.25:0.25:0.5", "-p", WITHIN_TWO, "-p", "T=? [ F heads ]", "--json"];
        let args = [&args[..], &["--samples", "400000"]].concat();
        let mut shared = finish(start(&args, COIN)).exits(0).results();
        let seed = shared[0]["seed"].to_string();
        let mut alone = wald(&[&args[..], &["--threads", "1", "--seed", &seed]].concat(), COIN).exits(0).results();
        shared.iter_mut().chain(&mut alone).for_each(|result| result["seconds"] = Value::Null);
        assert_eq!((shared.len(), &shared), (4, &alone));
    }

    #[test]
    fn an_error_is_told_once_with_its_exit_code() {
        let model = "dtmc module m x : [0..19]; [] true -> 0.5 : (x'=x+1) + 0.5 : (x'=0); endmodule rewards true : x; endrewards";
        let args = ["check", "-", "-p", "R=? [ C<=40 ]", "--samples", "100000000", "--seed", "1"];
        let alone = wald(&args, model).exits(2);
        let shared = finish(start(&args, model)).exits(2);
        assert_eq!(shared.stderr.matches(&alone.stderr).count(), 1, "{shared:#?}");
    }

    #[test]
    fn ranks_with_other_arguments_are_refused() {
        let args = ["info", "-", ":", "-n", "1", WALD, "info", "other"];
        finish(start(&args, COIN)).exits(2).complains(&["rank 3 differs"]);
    }

    #[test]
    fn ctrl_c_gives_what_is_known() {
        let mpirun = start(&ENDLESS, COIN);
        last_rank(&mpirun);
        signal("-INT", &mpirun.id().to_string());
        let run = finish(mpirun);
        assert!(run.code != Some(0) && run.result()["samples"].as_u64() > Some(0), "{run:#?}");
    }

    #[test]
    fn a_rank_that_dies_fails_the_run() {
        let mpirun = start(&ENDLESS, COIN);
        signal("-KILL", &last_rank(&mpirun));
        assert_ne!(finish(mpirun).complains(&["rank 2"]).code, Some(0));
    }
}
