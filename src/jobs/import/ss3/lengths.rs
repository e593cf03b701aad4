//! What a fleet does at length, averaged over the lengths at each age.

use std::collections::HashMap;

use super::report::{Report, Table};
use super::schedule::{At, MORPH, SEX, Schedule, Shape};
use crate::ground::error::Result;

pub struct Lengths<'a> {
    /// LEN_SELEX
    selex: Table<'a>,
    /// By morph, season and age: the share of the fish in each bin of length, at mid-season in the last year.
    spread: HashMap<(i32, usize, usize), Vec<f64>>,
    /// For each sex, the mass at each length, in kg.
    mass: [Vec<f64>; 2],
}

/// Means over the lengths of one age, of a share such as that selected.
#[derive(Clone, Copy, Default)]
pub struct Taken {
    pub share: f64,
    /// Of that share times the mass.
    pub mass: f64,
}

impl<'a> Lengths<'a> {
    /// None if the report lacks any of the three tables that are needed or, like some with no growth curve, has no
    /// numbers in them.
    pub fn read(report: &Report<'a>) -> Option<Self> {
        Self::try_to_read(report).ok().flatten()
    }

    fn try_to_read(report: &Report<'a>) -> Result<Option<Self>> {
        let tables = (
            report.find("LEN_SELEX", "Factor"),
            report.find("Biology_at_age", "Seas"),
            report.find_exactly("BIOLOGY", "GP"),
        );
        let (Some(selex), Some(at_age), Some(at_length)) = tables else { return Ok(None) };
        let (mut edges, mut mass) = (Vec::new(), [Vec::new(), Vec::new()]);
        for row in at_length.records().take_while(|row| row.words[0] == "1") {
            edges.push(row.number("Len_lo|Low")?);
            mass[0].push(row.number("Wt_F|Wt_len_F|Wt_len")?);
            mass[1].push(row.number("Wt_M|Wt_len_M|Wt_F|Wt_len_F|Wt_len")?);
        }
        let mut spread = HashMap::new();
        for row in at_age.records() {
            let (mean, sd) = (row.number("Len_Mid")?, row.number("SD_Mid")?.max(1e-6));
            // Lengths are normal, and the end bins hold the tails.
            let share_below = |bin: usize| match edges.get(bin) {
                _ if bin == 0 => 0.0,
                Some(edge) => 0.5 * libm::erfc((mean - edge) / (sd * 2f64.sqrt())),
                None => 1.0,
            };
            let key = (row.whole(MORPH)?, row.position("Seas")?, row.whole("int_Age|Age")? as usize);
            spread.insert(key, (0..edges.len()).map(|bin| share_below(bin + 1) - share_below(bin)).collect());
        }
        Ok(Some(Self { selex, spread, mass }))
    }

    /// A fleet's rows of LEN_SELEX that start with `factor`.
    pub fn factor(&self, factor: &str, fleet: i32, shape: &Shape) -> Result<Schedule> {
        let rows =
            self.selex.rows().filter(|row| row.words[0] == factor && row.whole("Fleet").is_ok_and(|own| own == fleet));
        Schedule::read(rows, SEX, shape)
    }

    /// Σ over the bins of P(length in the bin) × the bin's value of `by_length`.
    pub fn mean(&self, by_length: &Schedule, shape: &Shape, at: At) -> Taken {
        let mut taken = Taken::default();
        let Some(spread) = self.spread.get(&(shape.morph(at).number, at.season, at.age)) else { return taken };
        for ((chance, share), mass) in spread.iter().zip(by_length.row(shape, at)).zip(&self.mass[at.sex]) {
            taken.share += chance * share;
            taken.mass += chance * share * mass;
        }
        taken
    }
}
