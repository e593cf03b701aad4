//! The one error type: what is wrong, where it is, and how to mend it.

use std::fmt;
use std::path::Path;

/// A result whose error is meant to be shown to a person.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Its `Display` names the file, the place, the value and the fix.
#[derive(Debug, Clone)]
pub struct Error(Box<Parts>);

#[derive(Debug, Clone)]
struct Parts {
    message: String,
    place: Option<Place>,
    notes: Vec<String>,
    help: Option<String>,
}

/// A spot in a file or on the command line.
#[derive(Debug, Clone)]
pub(crate) struct Place {
    label: String,
    /// The offending line, and how many characters precede the fault in it.
    excerpt: Option<(String, usize)>,
}

impl Place {
    /// The line and column of byte `offset` in `text`, which is the content of `file`.
    pub fn in_text(file: &str, text: &str, offset: usize) -> Self {
        const SHOWN: usize = 70;
        let offset = (0..=offset.min(text.len())).rfind(|&i| text.is_char_boundary(i)).unwrap_or(0);
        let start = text[..offset].rfind('\n').map_or(0, |i| i + 1);
        let line = text[..start].matches('\n').count() + 1;
        let column = text[start..offset].chars().count();
        let skipped = column.saturating_sub(SHOWN);
        let excerpt = (text[start..].lines().next().unwrap_or("").chars())
            .skip(skipped)
            .take(2 * SHOWN)
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        Self { label: format!("{file}:{line}:{}", column + 1), excerpt: Some((excerpt, column - skipped)) }
    }
}

impl From<String> for Place {
    fn from(label: String) -> Self {
        Self { label, excerpt: None }
    }
}

impl From<&str> for Place {
    fn from(label: &str) -> Self {
        label.to_owned().into()
    }
}

impl From<&Path> for Place {
    fn from(path: &Path) -> Self {
        path.display().to_string().into()
    }
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Parts { message: message.into(), place: None, notes: Vec::new(), help: None }))
    }

    /// A failure to `action` ("read", "write") the file at `path`.
    pub(crate) fn file(action: &str, path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(format!("cannot {action} {}: {cause}", path.display()))
    }

    /// Says where the fault is, unless a more exact place is already known.
    pub(crate) fn at(mut self, place: impl Into<Place>) -> Self {
        self.0.place.get_or_insert_with(|| place.into());
        self
    }

    /// What is wrong, without the place or the fix.
    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    /// Says how to mend the fault, unless that is already said.
    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help.get_or_insert_with(|| help.into());
        self
    }

    /// Suggests the nearest of the `known` names to `name`, or lists them.
    pub(crate) fn suggest<S: AsRef<str>>(self, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        const LISTED: usize = 40;
        let known: Vec<S> = known.into_iter().collect();
        let mut known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        if let Some(near) = nearest(name, &known) {
            return self.help(format!("did you mean `{near}`?"));
        }
        if known.is_empty() {
            return self;
        }
        let more = if known.len() > LISTED { ", ..." } else { "" };
        known.truncate(LISTED);
        self.help(format!("use one of: {}{more}", known.join(", ")))
    }
}

fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let name: String = name.to_lowercase().chars().take(100).collect();
    let allowed = (name.chars().count() / 3).max(1);
    (known.iter())
        .map(|&k| (strsim::osa_distance(&name, &k.to_lowercase()), k))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, k)| k)
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)?;
        if let Some(place) = &self.0.place {
            write!(f, "\n  --> {}", place.label)?;
            if let Some((line, column)) = &place.excerpt {
                write!(f, "\n   | {line}\n   | {:column$}^", "")?;
            }
        }
        for note in &self.0.notes {
            write!(f, "\n  note: {note}")?;
        }
        if let Some(help) = &self.0.help {
            write!(f, "\n  help: {help}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
