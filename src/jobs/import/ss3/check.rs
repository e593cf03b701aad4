//! Runs the study that an import made, and holds its results against the report's own.

use std::path::Path;

use super::model::Assessment;
use super::study::{self, Member, Studies};
use crate::engine::{Plan, replay};
use crate::ground::error::Result;
use crate::ground::words::number;
use crate::jobs::import::csv_text;
use crate::language::document::InputFile;
use crate::model::fishery::{Constant, Truth};
use crate::model::study::{GivenTable, Memory, Overrides, Study};

/// The most that past spawning biomass may be off, and anything else, as shares of the report's.
const PAST_TOLERANCE: f64 = 0.01;
const TOLERANCE: f64 = 0.02;
/// A past from catches is given up once it is off by this share.
const DRIFT: f64 = 0.002;

#[derive(Clone, Copy, PartialEq)]
enum What {
    Ssb0,
    Msy,
    SsbMsy,
    /// In the worst year.
    Past(i32),
    Forecast(i32),
}

struct Compared {
    what: What,
    report: f64,
    study: f64,
}

impl Compared {
    fn error(&self) -> f64 {
        let error = self.study / self.report - 1.0;
        if error.is_nan() { f64::INFINITY } else { error }
    }

    fn is_off(&self) -> bool {
        self.error().abs() > if matches!(self.what, What::Past(_)) { PAST_TOLERANCE } else { TOLERANCE }
    }

    fn label(&self) -> String {
        match self.what {
            What::Ssb0 => "SSB0".into(),
            What::Msy => "MSY".into(),
            What::SsbMsy => "SSBmsy".into(),
            What::Past(year) => format!("past SSB, worst in {year}"),
            What::Forecast(year) => format!("forecast SSB, worst in {year}"),
        }
    }
}

pub struct Agreement {
    compared: Vec<Compared>,
    /// The first past year that is off, and the first whose catch the stock could not give.
    parts_in: Option<i32>,
    capped_in: Option<i32>,
}

impl Agreement {
    /// Checks `model`. If its past drifts from the report's, that is given as F. If only the place of its Fmsy is off,
    /// and pinning that to the report's mends it, it is pinned.
    pub fn settle(model: &mut Assessment) -> Result<Self> {
        let mut found = Self::of(model)?;
        let drift = found
            .compared
            .iter()
            .find(|compared| matches!(compared.what, What::Past(year) if year > model.shape.start))
            .map_or(0.0, Compared::error);
        if drift.abs() > DRIFT && model.take_past_as_f() {
            model.notes.push(format!(
                "The past is given as each fleet's F, and not its catch. From the catches, spawning biomass drifts by {:+.1}%: under \
                 hard fishing, a small error in the numbers grows from year to year.",
                100.0 * drift
            ));
            found = Self::of(model)?;
        }
        let is_only_msy = found.off().all(|compared| matches!(compared.what, What::Msy | What::SsbMsy));
        if found.off().next().is_none() || !is_only_msy || model.benchmarks.proxy.is_some() {
            return Ok(found);
        }
        model.benchmarks.proxy = model.benchmarks.pinned;
        let pinned = Self::of(model)?;
        if pinned.off().next().is_some() {
            model.benchmarks.proxy = None;
            return Ok(found);
        }
        let peak: Vec<String> =
            found.off().map(|off| format!("{} is {:+.1}%", off.label(), 100.0 * off.error())).collect();
        model.notes.push(format!(
            "The report's Fmsy is not at the peak of the yield curve, where {}: its search stopped short, at its limit on F or \
             on a flat top, or it counts other catch.",
            peak.join(" and ")
        ));
        Ok(pinned)
    }

    fn of(model: &Assessment) -> Result<Self> {
        let studies = study::write(&[Member { name: None, levels: String::new(), model }], None);
        let study = load(&studies, "study.toml")?;
        let facts = study.models[0].facts(study.seed, Some(0), model.benchmarks.msy.is_some())?;
        let constant = |constant: Constant| facts.values[facts.layout.constants.start + constant as usize];
        let mut compared = vec![Compared { what: What::Ssb0, report: model.ssb0, study: constant(Constant::Ssb0) }];
        if let Some(msy) = model.benchmarks.msy {
            compared.push(Compared { what: What::Msy, report: msy.catch, study: constant(Constant::Msy) });
            compared.push(Compared { what: What::SsbMsy, report: msy.ssb, study: constant(Constant::SsbMsy) });
        }
        let each_year =
            |first: i32, records: &mut dyn Iterator<Item = &[f64]>, what: fn(i32) -> What| -> Vec<Compared> {
                let reported = |year: i32| model.ssb.get(&year).copied().filter(|&ssb| ssb > 0.0);
                (first..)
                    .zip(records)
                    .filter_map(|(year, record)| {
                        Some(Compared { what: what(year), report: reported(year)?, study: record[Truth::Ssb as usize] })
                    })
                    .collect()
            };
        let worst = |years: Vec<Compared>| years.into_iter().max_by(|a, b| a.error().abs().total_cmp(&b.error().abs()));
        let past = each_year(model.shape.start, &mut facts.records(), What::Past);
        let parts_in = past
            .iter()
            .find_map(|year| if let (What::Past(at), true) = (year.what, year.is_off()) { Some(at) } else { None });
        compared.extend(worst(past));
        if studies.forecast.is_some() {
            let plan = Plan::new(load(&studies, "forecast.toml")?)?;
            let years = replay(&plan, &*plan.variant(0, &[])?, 0, 0, &[])?;
            compared.extend(worst(each_year(
                model.shape.end + 1,
                &mut years[1..].iter().map(|year| &year.record[..]),
                What::Forecast,
            )));
        }
        Ok(Self { compared, parts_in, capped_in: study.models[0].impossible_years(facts.records()).first().copied() })
    }

    fn off(&self) -> impl Iterator<Item = &Compared> {
        self.compared.iter().filter(|compared| compared.is_off())
    }

    /// The figures side by side.
    pub fn table(&self) -> Vec<String> {
        let mut lines = vec![format!("{:<30}{:>14}{:>14}{:>12}", "", "report", "study", "difference")];
        for compared in &self.compared {
            let (report, study, percent) = (number(compared.report), number(compared.study), 100.0 * compared.error());
            let mark = if compared.is_off() { "  too far" } else { "" };
            lines.push(format!("{:<30}{report:>14}{study:>14}{percent:>+11.2}%{mark}", compared.label()));
        }
        lines
    }

    /// The same in one line.
    pub fn line(&self) -> String {
        self.compared
            .iter()
            .map(|compared| format!("{} {:+.2}%", compared.label(), 100.0 * compared.error()))
            .collect::<Vec<_>>()
            .join("; ")
    }

    /// What is off, and the likely cause; none if the study matches.
    pub fn mismatch(&self, model: &Assessment) -> Option<String> {
        let first = self.off().find(|off| matches!(off.what, What::Ssb0 | What::Past(_))).or(self.off().next())?;
        let cause = match (first.what, self.capped_in, self.parts_in) {
            (What::Ssb0, ..) => {
                "the unfished stock's biology or its spread of recruits is not that of the first year".into()
            }
            (What::Past(_), Some(year), _) => format!(
                "the stock could not give the catch of {year}, so an earlier year or the cap on fishing is at fault"
            ),
            (What::Past(year), _, parts_in) => format!(
                "from {} some mortality, movement or retention is not as the report prints it",
                parts_in.unwrap_or(year)
            ),
            (What::Msy | What::SsbMsy, ..) => {
                "the report's benchmarks take a ratio of F, bycatch, or recruitment parameters that it does not print"
                    .into()
            }
            (What::Forecast(_), ..) => {
                "the forecast took biology, selectivity or catches other than those that the report prints".into()
            }
        };
        let off: Vec<String> =
            self.off().map(|off| format!("{} ({:+.1}%)", off.label(), 100.0 * off.error())).collect();
        Some(format!("{}. Likely cause: {cause}. {}", off.join("; "), model.doubts.join(" ")).trim_end().to_owned())
    }
}

/// One of the `studies`, read from memory.
pub fn load(studies: &Studies, file: &str) -> Result<Study> {
    let in_place = |name: &str, text: &str| InputFile { path: name.into(), ..Memory::file(name, text.into()) };
    let mut memory = Memory { texts: vec![in_place("study.toml", &studies.study)], tables: Vec::new() };
    memory.texts.extend(studies.forecast.iter().map(|text| in_place("forecast.toml", text)));
    for sheet in &studies.sheets {
        memory
            .tables
            .push(GivenTable { name: sheet.name.clone(), file: Memory::file(&sheet.file(), csv_text(sheet).into()) });
    }
    Study::load_with(Path::new(file), &Overrides::default(), &memory)
}
