//! Another program, which answers each line that it is sent with a line. It is started directly, and never through a shell.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// The longest answer, and how much is kept of the end of what the program writes as errors.
pub const MAX_LINE_BYTES: u64 = 64 << 20;
const KEPT_ERROR_BYTES: usize = 4000;
/// How long a program has to end by itself, and to finish saying why.
const GRACE: Duration = Duration::from_secs(1);

/// Why there is no answer.
pub enum Silence {
    /// With its exit status, in words.
    Ended(String),
    TimedOut,
    TooLong,
    /// It has written a line that nothing asked for, so its answers would be out of step.
    OutOfTurn,
}

pub struct Conversation {
    child: Child,
    /// Dropping it closes the program's input, which tells it to end.
    lines_to: Option<Sender<String>>,
    lines_from: Receiver<Vec<u8>>,
    errors: Arc<Mutex<VecDeque<u8>>>,
    listener: JoinHandle<()>,
    has_been_asked: bool,
}

impl Conversation {
    /// Each pipe has a thread, so that a program that neither reads nor writes can still be timed.
    pub fn start(program: &Path, arguments: &[String], folder: &Path) -> std::io::Result<Self> {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(folder).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn()?;
        let (Some(mut input), Some(output), Some(mut error)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(std::io::Error::other("it has no pipes"));
        };

        let (lines_to, to_write) = channel::<String>();
        thread::spawn(move || to_write.into_iter().try_for_each(|line| input.write_all(line.as_bytes())));
        let (read, lines_from) = sync_channel(1);
        thread::spawn(move || {
            let mut output = BufReader::new(output);
            loop {
                let mut line = Vec::new();
                let count = output.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line).unwrap_or(0);
                if count == 0 || (!line.trim_ascii().is_empty() && read.send(line).is_err()) {
                    break;
                }
            }
        });
        let errors = Arc::new(Mutex::new(VecDeque::new()));
        let kept = errors.clone();
        let listener = thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = error.read(&mut buffer) {
                let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
                kept.extend(&buffer[..count]);
                let excess = kept.len().saturating_sub(KEPT_ERROR_BYTES);
                kept.drain(..excess);
            }
        });
        Ok(Self { child, lines_to: Some(lines_to), lines_from, errors, listener, has_been_asked: false })
    }

    /// Sends `line`, and waits for the next that is not blank.
    pub fn ask(&mut self, line: String, patience: Duration) -> Result<String, Silence> {
        if std::mem::replace(&mut self.has_been_asked, true) && self.lines_from.try_recv().is_ok() {
            return Err(Silence::OutOfTurn);
        }
        // If the program has gone, the reading says so.
        let _ = self.lines_to.as_ref().map(|lines| lines.send(line + "\n"));
        match self.lines_from.recv_timeout(patience) {
            Ok(line) if line.len() as u64 == MAX_LINE_BYTES => Err(Silence::TooLong),
            Ok(line) => Ok(String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').trim().to_owned()),
            Err(RecvTimeoutError::Timeout) => Err(Silence::TimedOut),
            Err(RecvTimeoutError::Disconnected) => Err(Silence::Ended(self.end())),
        }
    }

    /// Ends the program, and returns the last that it wrote as errors.
    pub fn last_words(mut self) -> String {
        self.end();
        wait_until(|| self.listener.is_finished());
        let kept: Vec<u8> = self.errors.lock().unwrap_or_else(PoisonError::into_inner).iter().copied().collect();
        String::from_utf8_lossy(&kept).trim().to_owned()
    }

    /// Returns its exit status in words.
    fn end(&mut self) -> String {
        self.lines_to = None;
        wait_until(|| !matches!(self.child.try_wait(), Ok(None)));
        let _ = self.child.kill();
        self.child.wait().map_or_else(|cause| cause.to_string(), |status| status.to_string())
    }
}

fn wait_until(mut is_over: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_over() && began.elapsed() < GRACE {
        thread::sleep(Duration::from_millis(2));
    }
}

impl Drop for Conversation {
    fn drop(&mut self) {
        self.end();
    }
}
