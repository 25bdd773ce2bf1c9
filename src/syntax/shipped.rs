//! The models that are built into Wald, for `include` and as examples.

/// A model, with the files that go with it.
pub struct Example {
    /// That of its files, without their extensions.
    pub name: &'static str,
    /// Its type and its subject, on one line.
    pub about: &'static str,
    /// Each as its extension and its text, the model first.
    pub files: &'static [(&'static str, &'static str)],
}

macro_rules! bundled {
    ($($name:literal [$($extension:literal),*]: $about:literal,)*) => {
        &[$(Example {
            name: $name,
            about: $about,
            files: &[$(($extension, include_str!(concat!("../../models/", $name, ".", $extension)))),*],
        }),*]
    };
}

/// All of them.
pub const BUNDLED: &[Example] = bundled! {
    "sensor" ["prism", "props"]: "pta   a duty-cycled node on a noisy channel: deadlines, latency, energy",
    "contention" ["prism", "props"]: "pta   root contention between two nodes: races, renaming, synchronisation",
    "gateway" ["prism", "props"]: "ctmc  a queue with a failing uplink: rates, rewards, availability",
    "link" ["prism", "props"]: "dtmc  a fading link: frequency formulas",
    "gossip" ["prism", "props"]: "pta   flooding on a grid: broadcast, hidden senders, coverage",
    "wsn" ["prism", "props"]: "pta   a multi-hop IEEE 802.15.4 network: delivery, latency, energy, battery life",
    "retry" ["jani"]: "sta   a request with a timeout, in JANI: sampled delays, embedded properties",
    "csma_abstract" ["prism", "props"]: "pta   what a CSMA/CD link promises",
    "csma_detailed" ["prism", "props"]: "pta   a CSMA/CD sender that refines csma_abstract",
    "relay" ["tioa"]: "tioa  a relay with parameters, for `wald compare`",
    "relay_spec" ["tioa"]: "tioa  what the relay should do",
};

/// The text of a file such as `sensor.prism`.
pub fn file(wanted: &str) -> Option<&'static str> {
    let (name, extension) = wanted.rsplit_once('.')?;
    let example = BUNDLED.iter().find(|example| example.name == name)?;
    example.files.iter().find(|(own, _)| *own == extension).map(|&(_, text)| text)
}
