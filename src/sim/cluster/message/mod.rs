//! What ranks say to each other: samples and summaries in binary, since they are the bulk, and the rest in JSON.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::sim::{Demand, End, Sample};
use crate::stats::{Point, Summary};

const SAMPLE_BYTES: usize = 33;
const ENDS: [End; 5] = [End::Decided, End::Stuck, End::OutOfReach, End::Undecided, End::MaxSteps];

#[derive(Serialize, Deserialize)]
pub enum Message {
    // From the first rank.
    Job { job: u64, text: String },
    Paths { round: u64, paths: Range<u64>, demand: Demand },
    EndRound,
    EndJob,
    Quit,
    // From the others.
    Hello(String),
    Ready { job: u64, threads: u64, fingerprint: u64 },
    Refused { job: u64, why: String },
    Samples(Samples),
    Alive,
    Bye,
}

#[derive(Serialize, Deserialize)]
pub struct Samples {
    pub round: u64,
    pub first: u64,
    pub nanos: u64,
    /// For all the paths that were asked for, or for none if one failed.
    #[serde(skip)]
    pub samples: Vec<Sample>,
    #[serde(skip)]
    pub summaries: Vec<Summary>,
    pub warnings: Vec<String>,
}

impl Message {
    /// Each list comes after its length.
    pub fn encode(&self) -> Vec<u8> {
        let (samples, summaries) = match self {
            Self::Samples(Samples { samples, summaries, .. }) => (&samples[..], &summaries[..]),
            _ => Default::default(),
        };
        let mut bytes = Vec::with_capacity(samples.len() * SAMPLE_BYTES + 128);
        bytes.extend((samples.len() as u64).to_le_bytes());
        for &Sample { value, count, steps, time, end } in samples {
            bytes
                .extend([value.to_bits(), count.to_bits(), steps, time.to_bits()].map(u64::to_le_bytes).as_flattened());
            bytes.push(end as u8);
        }
        bytes.extend((summaries.len() as u64).to_le_bytes());
        for Summary { points } in summaries {
            bytes.extend((points.len() as u64).to_le_bytes());
            for &Point { value, down: [down], up: [up] } in points {
                bytes.extend([value, down, up].map(f64::to_le_bytes).as_flattened());
            }
        }
        serde_json::to_writer(&mut bytes, self).expect("a message holds only numbers, text and lists");
        bytes
    }

    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        let arrived = list(&mut bytes, |bytes| {
            let (value, count, steps, time) = (real(bytes)?, real(bytes)?, word(bytes)?, real(bytes)?);
            Some(Sample { value, count, steps, time, end: *ENDS.get(usize::from(*bytes.split_off_first()?))? })
        })?;
        let point = |bytes: &mut &[u8]| Some(Point { value: real(bytes)?, down: [real(bytes)?], up: [real(bytes)?] });
        let summarised = list(&mut bytes, |bytes| Some(Summary { points: list(bytes, point)? }))?;
        let mut message = serde_json::from_slice(bytes).ok()?;
        if let Self::Samples(Samples { samples, summaries, .. }) = &mut message {
            (*samples, *summaries) = (arrived, summarised);
        }
        Some(message)
    }
}

fn word(bytes: &mut &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?))
}

fn real(bytes: &mut &[u8]) -> Option<f64> {
    word(bytes).map(f64::from_bits)
}

fn list<T>(bytes: &mut &[u8], item: impl Fn(&mut &[u8]) -> Option<T>) -> Option<Vec<T>> {
    (0..word(bytes)?).map(|_| item(bytes)).collect()
}

#[cfg(test)]
mod tests;
