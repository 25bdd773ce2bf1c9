//! `--samples-csv` and `--observations-csv`: rows go to a draft during the check, and become the file after it.

use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

use wald::Control;
use wald::unstable::SampleTable;

use super::Fatal;
use super::output::{Output, Sink, tell};

type Table = SampleTable<Sink>;
type Push<'a> = &'a dyn Fn(&mut Table) -> io::Result<()>;

const NO_OBSERVATION: &str = "--observations-csv has no rows: the model has no `observe`, no path made an observation, or \
    each property needed a search for an adversary or --rare";

pub struct SampleFile {
    name: String,
    /// The first error takes the table's place.
    table: Arc<Mutex<io::Result<Table>>>,
    has_observations: bool,
}

impl SampleFile {
    pub fn of_paths(output: Output, control: &mut Control) -> Result<Self, Fatal> {
        let file = Self::new(output, false)?;
        let write = file.writer(control);
        control.samples = Some(Box::new(move |sample| write(&|table| table.push(sample))));
        Ok(file)
    }

    pub fn of_observations(output: Output, control: &mut Control) -> Result<Self, Fatal> {
        let file = Self::new(output, true)?;
        let write = file.writer(control);
        control.observations = Some(Box::new(move |observation| write(&|table| table.push_observation(observation))));
        Ok(file)
    }

    fn new(output: Output, has_observations: bool) -> Result<Self, Fatal> {
        let sink = output.sink()?;
        Ok(Self { name: sink.name.clone(), table: Arc::new(Mutex::new(Ok(Table::new(sink)))), has_observations })
    }

    /// A row that cannot be written stops the check.
    fn writer(&self, control: &Control) -> impl Fn(Push) + use<> {
        let (shared, cancel) = (Arc::clone(&self.table), Arc::clone(&control.cancel));
        move |push| {
            let mut table = shared.lock().unwrap_or_else(PoisonError::into_inner);
            if let Ok(Err(error)) = table.as_mut().map(push) {
                *table = Err(error);
                cancel.store(true, Relaxed);
            }
        }
    }

    /// Without answers the rows are dropped, and an earlier file stays as it was.
    pub fn finish(self, has_answers: bool) -> Result<(), Fatal> {
        // An abandoned check may be stuck in the middle of a row, for a reader that has stalled.
        let Ok(mut table) = self.table.try_lock() else { return Ok(()) };
        let table = std::mem::replace(&mut *table, Err(io::ErrorKind::Other.into()));
        let unwritable = |error| Fatal::unwritable(&self.name, &error);
        let mut table = table.map_err(unwritable)?;
        if has_answers && self.has_observations && table.is_empty() {
            tell("warning", NO_OBSERVATION);
            table.start_observations(&[]).map_err(unwritable)?;
        }
        if has_answers { table.finish().map_err(unwritable)?.finish() } else { Ok(()) }
    }
}
