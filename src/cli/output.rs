//! Writing results: files whole or not at all, and streams that may have been closed.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::NamedTempFile;

use super::Fatal;
use super::flags::spelt;

/// As many symbolic links as Linux follows.
const MAX_LINKS: usize = 40;

/// Every draft that was made, including those that are gone.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static STDOUT_IS_BROKEN: AtomicBool = AtomicBool::new(false);

/// The outputs of one command. None may replace an input or another output.
pub struct Outputs {
    inputs: Vec<PathBuf>,
    /// Each file, and the flag that named it.
    files: Vec<(PathBuf, &'static str)>,
    stdout: Option<&'static str>,
    has_streams: bool,
}

/// A destination that a flag named.
pub struct Output {
    path: PathBuf,
    destination: Destination,
}

impl Outputs {
    pub fn new<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let inputs = inputs.into_iter().filter_map(|input| input.canonicalize().ok()).collect();
        Self { inputs, files: Vec::new(), stdout: None, has_streams: false }
    }

    /// Checks the path that `flag` gave, if it gave one.
    pub fn open(&mut self, flag: &'static str, path: Option<&Path>) -> Result<Option<Output>, Fatal> {
        let Some(path) = path else { return Ok(None) };
        let shown = path.display();
        let destination = Destination::open(path).map_err(|error| Fatal::unwritable(&shown, &error))?;
        match &destination {
            Destination::Stdout => self.claim_stdout(flag)?,
            Destination::File(file) => {
                let file = canonical(file).map_err(|error| Fatal::unwritable(&shown, &error))?;
                if self.inputs.contains(&file) {
                    return Err(overwriting(flag, shown));
                }
                if let Some((_, other)) = self.files.iter().find(|(taken, _)| *taken == file) {
                    return Err(Fatal::new(format!("{other} and {flag} would both write {shown}"), "name two files"));
                }
                self.files.push((file, flag));
            }
            Destination::Stderr | Destination::Stream(_) => self.has_streams = true,
        }
        Ok(Some(Output { path: path.to_owned(), destination }))
    }

    /// Refuses to write the tables and the included files of a study.
    pub fn spare(&self, study: &wald::Study) -> Result<(), Fatal> {
        let inputs = if self.files.is_empty() { Vec::new() } else { study.named_files() };
        for input in inputs {
            if let Some((_, flag)) =
                self.files.iter().find(|(file, _)| input.canonicalize().is_ok_and(|it| it == *file))
            {
                return Err(overwriting(flag, input.display()));
            }
        }
        Ok(())
    }

    pub fn claim_stdout(&mut self, flag: &'static str) -> Result<(), Fatal> {
        self.stdout.replace(flag).map_or(Ok(()), |other| {
            let message = format!("{other} and {flag} would both go to standard output");
            Err(Fatal::new(message, format!("give {flag} a file")))
        })
    }

    pub fn are_all_stdout(&self) -> bool {
        self.files.is_empty() && !self.has_streams
    }

    /// Whether standard output is left for text.
    pub fn stdout_is_free(&self) -> bool {
        self.stdout.is_none()
    }
}

fn overwriting(flag: &str, input: impl std::fmt::Display) -> Fatal {
    Fatal::new(format!("{flag} would overwrite the input {input}"), "name another file")
}

impl Output {
    pub fn write(self, text: &str) -> Result<(), Fatal> {
        let text = &*spelt(text);
        self.destination.write(text).map_err(|error| Fatal::unwritable(self.path.display(), &error))
    }

    pub fn sink(self) -> Result<Sink, Fatal> {
        let name = self.path.display().to_string();
        let (stream, draft): (Box<dyn Write + Send>, _) = match self.destination {
            Destination::Stdout => (Box::new(WatchedStdout), None),
            Destination::Stderr => (Box::new(io::stderr()), None),
            Destination::Stream(stream) => (Box::new(stream), None),
            Destination::File(path) => {
                let opened = draft_beside(&path).and_then(|draft| Ok((draft.as_file().try_clone()?, draft)));
                let (file, draft) = opened.map_err(|error| Fatal::unwritable(&name, &error))?;
                (Box::new(file), Some((draft, path)))
            }
        };
        Ok(Sink { name, stream: Ok(BufWriter::new(stream)), draft })
    }
}

/// An output that is written piece by piece. A file is replaced only by [`Self::finish`].
pub struct Sink {
    pub name: String,
    stream: io::Result<BufWriter<Box<dyn Write + Send>>>,
    draft: Option<(NamedTempFile, PathBuf)>,
}

impl Sink {
    pub fn stdout() -> Self {
        Self { name: "to standard output".into(), stream: Ok(BufWriter::new(Box::new(WatchedStdout))), draft: None }
    }

    /// An error closes the sink, and waits for [`Self::finish`].
    pub fn put(&mut self, text: &str) {
        let text = &*spelt(text);
        let _ = self.write(text.as_bytes());
    }

    pub fn is_open(&self) -> bool {
        self.stream.is_ok()
    }

    pub fn finish(self) -> Result<(), Fatal> {
        let flushed = self.stream.and_then(|mut stream| stream.flush());
        let kept = flushed.and_then(|()| self.draft.map_or(Ok(()), |(draft, path)| replace(&path, draft)));
        unless_closed(kept).map_err(|error| Fatal::unwritable(&self.name, &error))
    }
}

/// Fails from the first error on, unless that was only a reader going away.
impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Ok(Err(error)) = self.stream.as_mut().map(|stream| stream.write_all(bytes)) {
            self.stream = Err(error);
        }
        let failure = self.stream.as_ref().err().map(|error| io::Error::new(error.kind(), error.to_string()));
        unless_closed(failure.map_or(Ok(()), Err)).map(|()| bytes.len())
    }

    /// That is left to [`Self::finish`].
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Somewhere that was found writable before the run. Nothing there changes until [`Self::write`].
pub enum Destination {
    Stdout,
    Stderr,
    /// A device or a pipe, which cannot be replaced.
    Stream(File),
    /// A regular file, which need not exist yet. Never a symbolic link.
    File(PathBuf),
}

impl Destination {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut target = path.to_owned();
        for _ in 0..MAX_LINKS {
            // Recognised by name: following these to a file that the shell opened would replace that file.
            match target.to_str() {
                Some("-" | "/dev/stdout" | "/dev/fd/1" | "/proc/self/fd/1") => return Ok(Self::Stdout),
                Some("/dev/stderr" | "/dev/fd/2" | "/proc/self/fd/2") => return Ok(Self::Stderr),
                _ if target.starts_with("/dev/fd") || target.starts_with("/proc/self/fd") => break,
                _ => {}
            }
            match fs::read_link(&target) {
                Ok(next) => target = folder(&target).join(next),
                Err(_) => return Self::resolved(target),
            }
        }
        Self::stream(&target)
    }

    fn resolved(path: PathBuf) -> io::Result<Self> {
        match fs::metadata(&path) {
            Ok(found) if !found.is_file() => return Self::stream(&path),
            // Renaming would succeed over a read-only file.
            Ok(_) => drop(OpenOptions::new().write(true).open(&path)?),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            Err(error) if path.to_string_lossy().ends_with(std::path::is_separator) => return Err(error),
            Err(_) => {}
        }
        draft_beside(&path)?;
        Ok(Self::File(path))
    }

    fn stream(path: &Path) -> io::Result<Self> {
        OpenOptions::new().append(true).open(path).map(Self::Stream)
    }

    pub fn write(self, text: &str) -> io::Result<()> {
        match self {
            Self::Stdout => pour(io::stdout().lock(), text),
            Self::Stderr => pour(io::stderr().lock(), text),
            Self::Stream(stream) => pour(stream, text),
            Self::File(path) => {
                let mut draft = draft_beside(&path)?;
                draft.write_all(text.as_bytes())?;
                replace(&path, draft)
            }
        }
    }
}

/// Writes a line to standard error. If that fails there is nowhere left to say so.
pub fn tell(level: &str, message: impl std::fmt::Display) {
    let _ = Destination::Stderr.write(&spelt(&format!("{level}: {message}\n")));
}

fn replace(path: &Path, draft: NamedTempFile) -> io::Result<()> {
    if let Ok(earlier) = fs::metadata(path) {
        draft.as_file().set_permissions(earlier.permissions())?;
    }
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(())
}

fn pour(mut stream: impl Write, text: &str) -> io::Result<()> {
    unless_closed(stream.write_all(text.as_bytes()).and_then(|()| stream.flush()))
}

/// A reader that has gone away, like `head`, has all that it wanted.
fn unless_closed(written: io::Result<()>) -> io::Result<()> {
    match written {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}

/// A temporary file that one rename turns into `path`, with the permissions of any other new file.
fn draft_beside(path: &Path) -> io::Result<NamedTempFile> {
    let create = |draft: &Path| OpenOptions::new().write(true).create_new(true).open(draft);
    let mut drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
    let draft = tempfile::Builder::new().prefix(".wald").make_in(folder(path), create)?;
    drafts.push(draft.path().to_owned());
    Ok(draft)
}

/// For a process that ends without running destructors. No draft is made while the result is held.
pub fn remove_drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    let drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
    drafts.iter().for_each(|draft| _ = fs::remove_file(draft));
    drafts
}

/// Notes when its reader has gone away.
struct WatchedStdout;

impl Write for WatchedStdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let note = |error: &io::Error| _ = STDOUT_IS_BROKEN.fetch_or(error.kind() == ErrorKind::BrokenPipe, Relaxed);
        io::stdout().write(bytes).inspect_err(note)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// Whether the reader of standard output has gone away. Unix tells that before anything is written.
pub fn stdout_is_closed() -> bool {
    #[cfg(unix)]
    {
        let mut stdout = libc::pollfd { fd: libc::STDOUT_FILENO, events: libc::POLLOUT, revents: 0 };
        // SAFETY: the pointer is to one `pollfd`, which outlives the call.
        if unsafe { libc::poll(&mut stdout, 1, 0) } > 0 && stdout.revents & (libc::POLLERR | libc::POLLHUP) != 0 {
            return true;
        }
    }
    STDOUT_IS_BROKEN.load(Relaxed)
}

/// The one name of a file that is no symbolic link and need not exist.
fn canonical(path: &Path) -> io::Result<PathBuf> {
    Ok(folder(path).canonicalize()?.join(path.file_name().unwrap_or_default()))
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
