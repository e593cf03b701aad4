//! The schema of a study's file.

use super::Study;
use crate::model::schema::study_schema;

impl Study {
    /// A JSON Schema (draft-07) of a study's file, as text. It describes every key, so that an editor can complete and
    /// check a study in TOML or JSON.
    ///
    /// It requires no key, as a file may be only a part of a study. A file that it accepts may still be refused when
    /// it is read, for a value out of range or a mistake in a formula.
    pub fn schema() -> String {
        study_schema()
    }
}
