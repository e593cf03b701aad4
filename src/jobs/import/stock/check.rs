//! Runs the study that an import made, and holds its past against the files' own.

use super::array::{Array, At};
use super::assessment::{Assessment, caught};
use super::slots::Slot;
use super::study::NO_ERROR;
use crate::engine::{Plan, replay};
use crate::ground::error::Result;
use crate::ground::words::number;
use crate::jobs::import::Imported;
use crate::model::fishery::Truth;

/// The most that anything may be off, as a share of the files' value.
const TOLERANCE: f64 = 0.01;
/// So many of the iterations are run.
const ITERATIONS: usize = 20;
/// Numbers that stray from their cohort's decline by this sd, on the log scale, are noted.
const PROCESS_ERROR: f64 = 0.02;

#[derive(Clone, Copy)]
struct Compared {
    year: i32,
    files: f64,
    study: f64,
}

impl Compared {
    fn error(&self) -> f64 {
        match self.study / self.files - 1.0 {
            _ if (self.study - self.files).abs() < 1e-9 => 0.0,
            error if error.is_nan() => f64::INFINITY,
            error => error,
        }
    }
}

/// The files' value of a quantity, at a place; NaN where they have none.
type OfFiles<'a> = &'a dyn Fn(At) -> f64;

pub fn compare(assessment: &Assessment, out: &mut Imported) -> Result<()> {
    let Assessment { stock, .. } = assessment;
    let (size, study) = (stock.size, out.load("study.toml")?);
    let mut pasts: Vec<Vec<Vec<f64>>> = Vec::new();
    for iteration in 0..size.iterations.min(ITERATIONS) {
        let facts = study.models[0].facts(study.seed, Some(iteration), false)?;
        pasts.push(facts.records().map(<[f64]>::to_vec).collect());
    }
    let worst = |of_files: OfFiles, truths: &[Truth]| {
        let compared = |at: At| Compared {
            year: stock.first_year + at.year as i32,
            files: of_files(at),
            study: truths.iter().map(|&truth| pasts[at.iteration][at.year][truth as usize]).sum(),
        };
        let all = size.places().filter(|at| at.age == 0 && at.iteration < pasts.len()).map(compared);
        all.filter(|one| !one.files.is_nan()).max_by(|a, b| a.error().abs().total_cmp(&b.error().abs()))
    };
    let weighed = |numbers: OfFiles, slot: Slot| {
        let mass = |at| stock.get(slot).map_or(f64::NAN, |mass| mass.at(at));
        Array::summed(size, 0..size.ages, |at| if numbers(at) == 0.0 { 0.0 } else { numbers(at) * mass(at) })
    };
    let catch = weighed(&|at| caught(stock, at), Slot::CatchMass);
    let reported = weighed(&|at| stock.get(Slot::Caught).map_or(f64::NAN, |numbers| numbers.at(at)), Slot::CatchMass);
    let stated_ssb = |at: At| stock.summary.ssb.get(&(stock.first_year + at.year as i32)).copied().unwrap_or(f64::NAN);

    let all_caught = [Truth::Catch, Truth::Discards];
    let of_weights = "the mass in the catch is not that of the landings and the discards together";
    let rows = [
        ("SSB", worst(&|at| assessment.ssb.at(at), &[Truth::Ssb]), Some("the recruits of age 0 are mature")),
        (
            "the summary's SSB",
            worst(&stated_ssb, &[Truth::Ssb]),
            Some("other units, or other masses, maturity or mortality before spawning"),
        ),
        ("mean F", worst(&|at| assessment.mean_f.at(at), &[Truth::F]), Some("an F is over the study's `max_f`")),
        ("catch", worst(&|at| catch.at(at), &all_caught), Some(of_weights)),
        (
            "landings",
            worst(&|at| assessment.landings.at(at), &[Truth::Catch]),
            Some("fish are caught in a year whose mean F is 0"),
        ),
        ("reported catch", worst(&|at| reported.at(at), &all_caught), None),
        ("F with no error", realised_f(assessment, out)?, None),
    ];

    out.summary.push(format!(
        "{} to {}, ages {} to {}{}, {} iteration(s), {} discards.",
        stock.first_year,
        stock.last_year(),
        stock.first_age,
        stock.last_age(),
        if stock.plus_group { "+" } else { "" },
        size.iterations,
        if assessment.catches.has_discards() { "with" } else { "no" },
    ));
    out.summary.push(format!("{:<36}{:>14}{:>14}{:>12}", "", "files", "study", "difference"));
    for (name, compared, cause) in rows {
        let Some(compared) = compared else { continue };
        let (label, percent) = (format!("{name}, worst in {}", compared.year), 100.0 * compared.error());
        let cause = cause.filter(|_| compared.error().abs() > TOLERANCE);
        let (files, study, mark) = (number(compared.files), number(compared.study), cause.map_or("", |_| "  too far"));
        out.summary.push(format!("{label:<36}{files:>14}{study:>14}{percent:>+11.2}%{mark}"));
        out.mismatches.extend(cause.map(|cause| format!("{label} ({percent:+.1}%). Likely cause: {cause}.")));
    }
    if let Some(compared) = rows[5].1.filter(|compared| compared.error().abs() > TOLERANCE) {
        out.notes.push(match (0.01..100.0).contains(&(compared.study / compared.files)) {
            true => {
                "The past catch is that of the assessment's numbers and F, which need not be the reported one.".into()
            }
            false => {
                "The reported catch is far from that of the numbers and F. CHECK THE UNITS of the numbers.".to_owned()
            }
        });
    }
    out.notes.extend(note_on_process_error(assessment));
    Ok(())
}

/// The year of advice that is furthest from the target, when the manager knows everything. One forecast cannot know the
/// biology of several iterations, or recruits that are yet to be spawned.
fn realised_f(assessment: &Assessment, out: &Imported) -> Result<Option<Compared>> {
    if assessment.stock.size.iterations > 1 || assessment.spawning.lag == 0 {
        return Ok(None);
    }
    let plan = Plan::new(out.load(NO_ERROR)?)?;
    let parameters = plan.study.rules[0].design.candidate(0);
    let years = replay(&plan, &*plan.variant(0, &parameters)?, 0, 0, &parameters)?;
    let advised = (assessment.stock.last_year()..).zip(&years).skip(2);
    let compared =
        advised.map(|(year, own)| Compared { year, files: assessment.target, study: own.record[Truth::F as usize] });
    Ok(compared.max_by(|a, b| a.error().abs().total_cmp(&b.error().abs())))
}

/// A state-space assessment lets each cohort stray from N e^−Z.
fn note_on_process_error(Assessment { stock, .. }: &Assessment) -> Option<String> {
    let (size, numbers) = (stock.size, &stock[Slot::Numbers]);
    let has_successor = |at: &At| at.iteration == 0 && at.year + 1 < size.years && at.age + 2 < size.ages;
    let stray = |at: At| {
        let later = numbers.at(At { year: at.year + 1, age: at.age + 1, ..at });
        (later / numbers.at(at)).ln() + stock[Slot::F].at(at) + stock[Slot::Mortality].at(at)
    };
    let squares: Vec<f64> =
        size.places().filter(has_successor).map(|at| stray(at).powi(2)).filter(|x| x.is_finite()).collect();
    let sd = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
    (sd > PROCESS_ERROR).then(|| {
        format!("The numbers stray from what F and M leave, by an sd of {sd:.2}. The past keeps that process error; the future has none.")
    })
}
