//! The rules to advise with: those of a study, or of a file that has nothing else.

use std::sync::Arc;

use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::model::rule::Rule;
use crate::model::setting::Data;
use crate::model::study::Study;

const MAX_CANDIDATES: usize = 1000;
const RULES_WANTED: &str = "a [[rule]] table for each rule";

pub enum Rulebook {
    Rules { rules: Vec<Rule>, tables: Vec<Arc<Data>> },
    Study(Box<Study>),
}

impl Rulebook {
    /// The rules of `document`. If that is a whole study, `load` reads it; if not, `read_tables` reads its tables.
    pub fn read(
        document: &Entry,
        load: impl FnOnce() -> Result<Study>,
        read_tables: impl FnOnce() -> Result<Vec<Arc<Data>>>,
    ) -> Result<Self> {
        document.need("rule", RULES_WANTED)?;
        if ["stock", "model", "grid"].iter().any(|key| document.get(key).is_some()) {
            return Self::of_study(load()?);
        }
        document.only(&["format", "rule", "measures", "tables", "estimator", "forecast"])?;
        let tables = read_tables()?;
        let rules = Rule::read_all(document, &tables, &[])?;
        check(&rules, document)?;
        Ok(Self::Rules { rules, tables })
    }

    pub fn of_study(study: Study) -> Result<Self> {
        check(&study.rules, &study.document)?;
        Ok(Self::Study(Box::new(study)))
    }

    pub fn rules(&self) -> &[Rule] {
        match self {
            Self::Rules { rules, .. } => rules,
            Self::Study(study) => &study.rules,
        }
    }

    pub fn tables(&self) -> &[Arc<Data>] {
        match self {
            Self::Rules { tables, .. } => tables,
            Self::Study(study) => &study.tables,
        }
    }

    pub fn study(&self) -> Option<&Study> {
        if let Self::Study(study) = self { Some(study) } else { None }
    }
}

/// Refuses `rules` that are not a short list of candidates.
fn check(rules: &[Rule], document: &Entry) -> Result<()> {
    if rules.is_empty() {
        return Err(document.need("rule", RULES_WANTED)?.error("there are no rules").help("add one"));
    }
    let is_large = |rule: &&Rule| rule.design.len() > MAX_CANDIDATES || rule.design.open_range().is_some();
    if let Some(large) = rules.iter().find(is_large) {
        let message = format!("rule `{}` is a search, or has over {MAX_CANDIDATES} candidates", large.name);
        return Err(large.entry.error(message).help("give its parameters the values that were chosen"));
    }
    Ok(())
}
