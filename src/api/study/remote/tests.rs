//! Ranks as threads, joined by channels.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use super::*;
use crate::sim::Cluster;
use crate::{Ending, Options, Report};

const RANKS: usize = 3;
const WALK: &str = "dtmc
const double p;
const int top;
module walk
  x : [0..top];
  [move] true -> p : (x'=x+1) + 1-p : (x'=0);
endmodule
rewards true : x/3; endrewards
observe \"height\" [move] x>0 : x/3; endobserve";

struct Channels {
    rank: usize,
    peers: Vec<Sender<(usize, Vec<u8>)>>,
    inbox: Receiver<(usize, Vec<u8>)>,
    /// What the serving ranks have sent, in bytes.
    traffic: Arc<AtomicUsize>,
    /// After so many messages, this rank's are dropped.
    lifetime: usize,
    patience: Duration,
}

impl Transport for Channels {
    fn ranks(&self) -> usize {
        RANKS
    }

    fn send(&mut self, rank: usize, message: &[u8]) {
        if self.lifetime > 0 {
            self.lifetime -= 1;
            self.traffic.fetch_add(if rank == 0 { message.len() } else { 0 }, Relaxed);
            _ = self.peers[rank].send((self.rank, message.to_vec()));
        }
    }

    fn receive(&mut self) -> Option<(usize, Vec<u8>)> {
        self.inbox.try_recv().ok()
    }

    fn patience(&self) -> Duration {
        self.patience
    }
}

/// The last rank has this identity and lifetime.
fn cluster(identity: &'static str, lifetime: Option<usize>) -> (Arc<Cluster>, Arc<AtomicUsize>) {
    let (peers, inboxes): (Vec<_>, Vec<_>) = (0..RANKS).map(|_| mpsc::channel()).unzip();
    let traffic = Arc::<AtomicUsize>::default();
    let patience = Duration::from_secs(if lifetime.is_some() { 1 } else { 60 });
    let mut ends = inboxes.into_iter().enumerate().map(|(rank, inbox)| {
        let lifetime = lifetime.filter(|_| rank == RANKS - 1).unwrap_or(usize::MAX);
        Channels { rank, peers: peers.clone(), inbox, traffic: traffic.clone(), lifetime, patience }
    });
    let first = Cluster::new(ends.next().unwrap());
    for (mut end, identity) in ends.zip(["same", identity]) {
        thread::spawn(move || serve(&mut end, identity));
    }
    (Arc::new(first), traffic)
}

fn walk(p: &str, top: u32, formulas: &[&str]) -> Study {
    let study = Study::new(Input::text("walk", WALK).unwrap()).constant("p", p).constant("top", top);
    formulas.iter().fold(study, |study, formula| study.formula(*formula))
}

fn check(study: &Study, options: &Options, cluster: Option<&Arc<Cluster>>) -> Report {
    let options = Options { seed: 7, threads: Some(if cluster.is_some() { 2 } else { 1 }), ..options.clone() };
    let mut report = study.check(&options, &Control { cluster: cluster.cloned(), ..Control::default() }).unwrap();
    report.answers.iter_mut().for_each(|answer| answer.seconds = 0.0);
    report
}

/// The run must be long, or the first rank finishes it before the others have compiled the model.
fn on_ranks_as_alone(study: &Study, samples: u64) -> Report {
    let (cluster, traffic) = cluster("same", None);
    cluster.admit("same").unwrap();
    let options = Options { samples: Some(samples), ..Options::default() };
    let [alone, shared] = [None, Some(&cluster)].map(|cluster| check(study, &options, cluster));
    cluster.dismiss().unwrap();
    assert_eq!((shared.to_json(), shared.failure_messages()), (alone.to_json(), alone.failure_messages()));
    assert_eq!(shared.warnings, alone.warnings);
    assert!(traffic.load(Relaxed) > 10_000, "the other ranks ran next to nothing");
    shared
}

#[test]
fn a_sweep_of_several_properties_gives_what_one_thread_gives() {
    let formulas = ["P=? [ F<=9 x=3 ]", "P=? [ F P=? [ X x=1 ]>0.2 ]", "R=? [ C<=20 ]", "P>0.01 [ F<=9 x=2 ]"];
    let report = on_ranks_as_alone(&walk("0.4:0.1:0.5", 99, &formulas), 1_000_000);
    assert_eq!((report.answers.len(), report.failures.len()), (6, 2));
}

#[test]
fn tables_and_included_files_travel_with_the_job() {
    let folder = tempfile::tempdir().unwrap();
    let files =
        [("lib", "table t[id] from \"t.csv\" : double p;"), ("t.csv", "id,p\na,0.25"), ("props", "const K = 2;")];
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let input = |text| Input::text(&folder.path().join("m").to_string_lossy(), text).unwrap();
    let model = "dtmc include \"lib\"; module m s : bool; [] true -> p[\"a\"] : (s'=true) + else : true; endmodule";
    let study = Study::new(input(model)).load().unwrap().study().properties(input("include \"props\";"));
    // Only a rank that is sent the model's files can now build it.
    ["lib", "t.csv"].iter().for_each(|name| std::fs::remove_file(folder.path().join(name)).unwrap());
    let report = on_ranks_as_alone(&study.formula("P=? [ F<=K s ]"), 1_000_000);
    assert!((report.answers[0].value.unwrap() - 7.0 / 16.0).abs() < 0.003);
}

#[test]
fn every_rank_draws_the_same_models() {
    let model = "dtmc random int n = uniform_int(1, 3); module m[i : 1..n] s[i] : bool; [] true -> true; endmodule
        rewards true : n; endrewards";
    let report = on_ranks_as_alone(&Study::new(Input::text("m", model).unwrap()).formula("R=? [ I=0 ]"), 1_200);
    assert!((report.answers[0].value.unwrap() - 2.0).abs() < 0.1);
}

#[test]
fn observations_are_pooled_as_on_one_thread() {
    let formulas = ["quantile{\"height\", 0.9}=? [ C<=9 ]", "mean{\"height\"}=? [ C<=5 ]"];
    let report = on_ranks_as_alone(&walk("0.5", 99, &formulas), 100_000);
    // Of the 4 observations that a path makes on average, 0.75 are at 3 or higher, and 0.3125 at 4 or higher.
    assert_eq!((report.answers.len(), report.answers[0].value), (2, Some(1.0)));
}

#[test]
fn a_rare_error_is_the_same_and_spares_other_properties() {
    let report = on_ranks_as_alone(&walk("0.5", 19, &["R=? [ C<=50 ]", "P=? [ F<=5 x=2 ]"]), 3_000_000);
    assert_eq!((report.answers.len(), report.failures.len()), (1, 1));
}

#[test]
fn a_timeout_gives_what_is_known() {
    let (cluster, _) = cluster("same", None);
    let options = Options { samples: Some(1 << 50), timeout: Some(Duration::from_millis(300)), ..Options::default() };
    let report = check(&walk("0.5", 99, &["P=? [ F<=9 x=3 ]"]), &options, Some(&cluster));
    assert_eq!(report.answers[0].ending, Ending::Limit);
    cluster.dismiss().unwrap();
}

#[test]
fn a_lost_rank_gives_an_error_and_no_answer() {
    let (cluster, _) = cluster("same", Some(5));
    let options = Options { samples: Some(1 << 50), ..Options::default() };
    let report = check(&walk("0.4:0.1:0.5", 99, &["P=? [ F<=9 x=3 ]"]), &options, Some(&cluster));
    assert_eq!((report.answers.len(), report.failures.len()), (0, 2));
    assert!(report.failures.iter().all(|failure| failure.error.message().starts_with("rank 2 is lost")));
    assert!(cluster.dismiss().is_err());
}

#[test]
fn a_rank_that_differs_is_refused() {
    let (cluster, _) = cluster("other", None);
    assert!(cluster.admit("same").unwrap_err().message().starts_with("rank 2 differs"));
    cluster.dismiss().unwrap();
}

#[test]
fn options_reach_a_rank_bit_for_bit() {
    let mut stream = crate::semantics::Stream::of_path(1, 1);
    for _ in 0..1000 {
        let mut float = || f64::from_bits(stream.bits() >> 2);
        let (alpha, delta, adversary) = (float(), Some(float()), Some(crate::Adversary::Alap));
        let options = Options { alpha, delta, adversary, time: Some(crate::TimeGrid::Digital), ..Options::default() };
        let text = serde_json::to_string(&Request { origin: (), options: options.clone(), sampled: vec![] }).unwrap();
        let read: Request<()> = serde_json::from_str(&text).unwrap();
        assert_eq!(format!("{:?}", read.options), format!("{options:?}"));
    }
}
