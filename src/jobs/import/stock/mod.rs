//! A study from an age-based assessment, such as SAM's or a4a's: numbers and F at age by year, with the biology.
//!
//! | Step | Files |
//! |---|---|
//! | Read each quantity as its file has it | `slots`, `table`, `folder`, `lowestoft` |
//! | Bring them to one range of years and ages, in thousands and kg | `aligned`, `plus_group`, `units` |
//! | Work out what a study needs | `array`, `assessment`, `catches` |
//! | Write the study, run it, and compare it with the files | `study`, `check` |

mod aligned;
mod array;
mod assessment;
mod catches;
mod check;
mod folder;
mod lowestoft;
mod plus_group;
mod slots;
mod study;
mod table;
mod units;

use std::path::Path;

use super::Imported;
use crate::ground::error::{Error, Result};
use crate::ground::watch::Watch;
use crate::language::table::ReadOptions;
use aligned::Aligned;
use assessment::Assessment;

/// What the files do not say. Whatever is left out is assumed, and named in the notes.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub mean_f_ages: Option<(i32, i32)>,
    /// In tonnes.
    pub blim: Option<f64>,
    pub btrigger: Option<f64>,
    pub target: Option<f64>,
    /// The age into which all older ones are gathered.
    pub plus_group: Option<i32>,
    pub no_plus_group: bool,
    /// The animals in one unit of the numbers, and the kg in one unit of the masses.
    pub numbers_unit: Option<f64>,
    pub mass_unit: Option<f64>,
    /// For every table that is read.
    pub reading: ReadOptions,
}

impl Options {
    fn check(&self) -> Result<()> {
        let given = [
            ("--blim", self.blim),
            ("--btrigger", self.btrigger),
            ("--target", self.target),
            ("--numbers", self.numbers_unit),
            ("--mass", self.mass_unit),
        ];
        for (flag, value) in given {
            if let Some(value) = value.filter(|value| !(value.is_finite() && *value > 0.0)) {
                return Err(Error::new(format!("{flag} is {value}")).help("give a number above 0"));
            }
        }
        if self.no_plus_group && self.plus_group.is_some() {
            return Err(Error::new("both --plus-group and --no-plus-group are given").help("choose one"));
        }
        Ok(())
    }
}

pub fn import(path: &Path, options: &Options, watch: &Watch) -> Result<Imported> {
    options.check()?;
    let mut source =
        if path.is_dir() { folder::read(path, &options.reading)? } else { table::read(path, &options.reading)? };
    watch.go_on()?;
    let mut out = Imported { inputs: std::mem::take(&mut source.inputs), ..Imported::default() };
    out.notes.append(&mut source.notes);
    let aligned = Aligned::new(source, options, &mut out.notes)?;
    let assessment = Assessment::new(aligned, options, &mut out.notes)?;
    watch.go_on()?;
    study::write(&assessment, &mut out);
    check::compare(&assessment, &mut out).map_err(|error| {
        let error = Error::new(format!("the study made from this assessment does not run: {}", error.message()));
        error.at(path).help("check the files' values, and their units")
    })?;
    Ok(out)
}
