//! How a year's recruits are spread over the areas and growth groups.
//!
//! An area gets its share × e^(σz − σ²/2), with its own z. Where the areas share one pool of recruits these are then
//! scaled to sum to 1, so that they move recruits about and make none.

use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::noise::{Shape, Stream};
use crate::model::fishery::{Row, Year, stream, stream_of};
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

pub const KEYS: [&str; 3] = ["area_shares", "area_sd", "growth_shares"];

#[derive(Debug)]
pub struct Spread {
    areas: usize,
    growth_groups: usize,
    area_shares: Setting,
    growth_shares: Setting,
    sd: Setting,
    /// Whether each area makes its own recruits.
    is_local: bool,
    /// One for each area, or none.
    pub streams: Vec<usize>,
}

impl Spread {
    pub fn read(recruitment: &mut Section, is_local: bool, streams: &mut Vec<Stream>) -> Result<Self> {
        let classes = recruitment.reader.classes.clone();
        let (areas, growth_groups) = (classes.area_count(), classes.growth_group_count());
        let by_area = Axes::YEAR | Axes::AREA;
        let mut spread = Self {
            area_shares: (1.0 / areas as f64).into(),
            growth_shares: 1.0.into(),
            sd: 0.0.into(),
            streams: Vec::new(),
            areas,
            growth_groups,
            is_local,
        };
        if growth_groups > 1 {
            let even = 1.0 / growth_groups as f64;
            spread.growth_shares =
                recruitment.or("growth_shares", even, by_area | Axes::GROWTH_GROUP, Bounds::SHARE)?;
        } else {
            recruitment.entry.without(&["growth_shares"], "with fewer than two `growth_groups` under [stock]")?;
        }
        if areas == 1 {
            recruitment.entry.without(&["area_shares", "area_sd"], "with fewer than two `areas`")?;
            return Ok(spread);
        }
        // A production model has no curve, and no recruits to share.
        if recruitment.entry.get("curve").is_some() {
            spread.area_shares = recruitment.or("area_shares", 1.0 / areas as f64, by_area, Bounds::SHARE)?;
        }
        spread.sd = recruitment.or("area_sd", 0.0, by_area, Bounds::LOG_SD)?;
        for area in &classes.areas {
            let name = stream_of(&format!("recruitment_{area}"), &classes);
            spread.streams.extend(stream(streams, name, Shape::Normal, &spread.sd));
        }
        Ok(spread)
    }

    /// The length of [`Self::shares`].
    fn parts(&self) -> usize {
        let parts = self.areas * self.growth_groups;
        if parts == 1 { 0 } else { parts }
    }

    /// For each area and, within it, each growth group: its share of the recruits of `year`, with no deviation.
    pub fn shares<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        if self.parts() == 0 {
            return Vec::new();
        }
        let areas = (0..self.areas).map(|area| Point { area, ..Point::year(year) });
        let mut shares = Vec::new();
        for (point, of_area) in areas.clone().zip(self.area_shares.shares(areas, "areas", case)) {
            let groups = (0..self.growth_groups).map(|growth_group| Point { growth_group, ..point });
            shares.extend(
                self.growth_shares.shares(groups, "growth groups", case).into_iter().map(|share| share * of_area),
            );
        }
        shares
    }

    /// Adds the settings of `year`'s recruits to `row`. `random` is 1 if they are random.
    pub fn settings<N: Scalar>(&self, year: i32, random: N, case: &Case<N>, row: &mut Vec<N>) {
        row.extend(self.shares(year, case));
        for area in 0..self.streams.len() {
            let is_calm = random.constant() == Some(0.0);
            row.push(if is_calm { random } else { random * self.sd.at(Point { area, ..Point::year(year) }, case) });
        }
    }

    /// This year's shares, with the areas' deviations.
    pub fn vary<N: Real>(&self, year: &Year<N>, row: &mut Row<N>) -> Vec<N> {
        let mut shares = row.slice(self.parts()).to_vec();
        if self.streams.is_empty() {
            return shares;
        }
        for (of_area, &stream) in shares.chunks_mut(self.growth_groups).zip(&self.streams) {
            let [sd] = row.take();
            let factor = (sd * year.draws[stream] - sd * sd * 0.5).exp();
            for share in of_area {
                *share = *share * factor;
            }
        }
        let total = if self.is_local { 1.0.into() } else { N::total(shares.iter().copied()) };
        shares.into_iter().map(|share| share / total).collect()
    }
}
