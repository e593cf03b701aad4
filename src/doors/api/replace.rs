//! Which files a write may replace.

/// Which of the files that are already there a write may replace. A file that was read is never replaced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Replace {
    /// At most those that the same job wrote, and that nobody has changed since.
    #[default]
    OwnFiles,
    /// Any, as the flag `--force` allows.
    AnyFiles,
}

impl Replace {
    pub(crate) fn with_force(force: bool) -> Self {
        if force { Self::AnyFiles } else { Self::OwnFiles }
    }

    pub(super) fn is_forced(self) -> bool {
        self == Self::AnyFiles
    }
}
