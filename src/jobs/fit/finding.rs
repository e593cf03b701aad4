//! What a fit has to tell its user.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Level {
    /// Something was chosen, or left unused, and the result is sound.
    Note,
    Warning,
    /// The result should not be used.
    Fatal,
}

impl Level {
    /// The word that leads a finding on the terminal.
    pub fn word(self) -> &'static str {
        match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Fatal => "FAILED",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub level: Level,
    pub text: String,
}

impl Finding {
    pub fn note(text: impl Into<String>) -> Self {
        Self { level: Level::Note, text: text.into() }
    }

    pub fn warning(text: impl Into<String>) -> Self {
        Self { level: Level::Warning, text: text.into() }
    }

    pub fn fatal(text: impl Into<String>) -> Self {
        Self { level: Level::Fatal, text: text.into() }
    }

    pub fn fatal_if(fatal: bool, text: impl Into<String>) -> Self {
        if fatal { Self::fatal(text) } else { Self::warning(text) }
    }

    pub fn is_fatal(&self) -> bool {
        self.level == Level::Fatal
    }
}

/// "2017", or "2017 to 2019".
pub fn span(first: i32, last: i32) -> String {
    if first == last { first.to_string() } else { format!("{first} to {last}") }
}

// Every number and list in a finding is worded alike.
pub use crate::ground::words::{listed, short};
