//! The seasons of an age-structured stock, and when in them things happen.

use crate::ground::error::Result;
use crate::model::setting::{Axes, Bounds, Case, Point, Section};
use crate::model::stock::MAX_SEASONS;

/// A time this near the start of a season is at it, as when a third is written 0.333333.
const NEAR: f64 = 1e-5;

/// A moment of the year.
#[derive(Clone, Copy, Debug)]
pub struct When {
    pub season: usize,
    /// The share of that season that has passed.
    pub time: f64,
}

#[derive(Debug)]
pub struct Seasons {
    /// As shares of the year.
    pub lengths: Vec<f64>,
}

impl Seasons {
    /// Reads `seasons` into the reader's classes, and their lengths.
    pub fn read(stock: &mut Section) -> Result<Self> {
        let Some(names) = stock.entry.get("seasons") else {
            stock.entry.without(&["season_lengths", "recruit_seasons"], "without `seasons`")?;
            return Ok(Self { lengths: vec![1.0] });
        };
        stock.reader.classes.seasons = stock.reader.classes.read_names(names, "season", MAX_SEASONS)?;
        let count = stock.reader.classes.season_count();
        let bounds = Bounds { low: 1e-3, high: 1.0, words: "from 0.001 to 1" };
        let lengths = stock.or("season_lengths", 1.0 / count as f64, Axes::SEASON, bounds)?;
        if lengths.varies_with(Axes::REPLICATE) {
            let error = lengths.error("the seasons' lengths cannot differ between replicates");
            return Err(error.help("give plain numbers, and make each choice an operating model"));
        }
        // They are settled here, once for all replicates, so no later search for unread settings should meet them.
        if lengths.is_given() {
            stock.reader.settings.pop();
        }
        let case = Case::new(None, Vec::new(), 0);
        let lengths = lengths.shares((0..count).map(|season| Point { season, ..Point::default() }), "seasons", &case);
        case.check().map(|()| Self { lengths })
    }

    pub fn count(&self) -> usize {
        self.lengths.len()
    }

    /// The time of year, from 0 to 1, of a moment.
    pub fn time_of_year(&self, when: When) -> f64 {
        self.lengths[..when.season].iter().sum::<f64>() + when.time * self.lengths[when.season]
    }

    /// The moment at a time of year.
    pub fn when(&self, time_of_year: f64) -> When {
        let start = |season| self.time_of_year(When { season, time: 0.0 });
        let season = (1..self.count()).rfind(|&season| start(season) <= time_of_year + NEAR).unwrap_or(0);
        let passed = time_of_year - start(season);
        let is_at_start = season > 0 && passed < NEAR;
        When { season, time: if is_at_start { 0.0 } else { (passed / self.lengths[season]).min(1.0) } }
    }
}
