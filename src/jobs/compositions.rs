//! Size compositions: the numbers at size in the stock and in each gear's catch, year by year.
//!
//! They are too many to keep for every candidate of a run, so the replicates of the candidate that
//! is asked for are run again, in double precision.

use std::ops::Range;

use arrow::array::RecordBatch;
use rayon::prelude::*;

use crate::engine::{Plan, Variant, replay};
use crate::ground::error::{Error, Result};
use crate::ground::statistics::quantile;
use crate::ground::watch::Watch;
use crate::language::table::csv_number;
use crate::model::fishery::{Model, Population};
use crate::model::stock::{Composition, Dynamics, SizeStock, Stock};
use crate::store::{Rows, Stored};

/// The most numbers held at once, at 8 bytes each.
const MAX_NUMBERS: usize = 250_000_000;
/// Replicates summarised unless more are asked for.
const USUAL_REPLICATES: usize = 200;
const HEADER: [&str; 12] =
    ["operating_model", "year", "season", "of", "fleet", "sex", "size_from", "size_to", "mean", "q05", "q50", "q95"];

/// Which of each operating model's replicates to summarise.
#[derive(Clone, Copy, Debug)]
pub enum Replicates {
    Usual,
    First(usize),
    /// Counted from 1.
    Only(usize),
}

/// What to summarise.
#[derive(Clone, Debug)]
pub struct Request {
    /// Counted from 1.
    pub candidate: usize,
    pub replicates: Replicates,
    /// Empty for all years.
    pub years: Vec<i32>,
    /// Shares of each sample over sexes and sizes, in place of numbers.
    pub proportions: bool,
}

#[derive(Debug)]
pub struct Summarised {
    pub rows: Vec<Row>,
    /// Of each operating model: how many were summarised, and how many the run has.
    pub replicates: usize,
    pub replicates_in_run: usize,
}

/// One sex and size of one sample, over the replicates.
#[derive(Debug)]
pub struct Row {
    operating_model: String,
    year: i32,
    season: String,
    of: &'static str,
    fleet: String,
    sex: String,
    size_from: f64,
    size_to: f64,
    spread: Spread,
    /// Empty in a study that names none.
    stock: String,
    area: String,
}

#[derive(Debug)]
struct Spread {
    mean: f64,
    q05: f64,
    q50: f64,
    q95: f64,
}

impl Spread {
    /// Values that are missing are left out, as a catch of nothing has no proportions.
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut known: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        let mean = known.iter().sum::<f64>() / known.len() as f64;
        let [q05, q50, q95] = [0.05, 0.5, 0.95].map(|share| quantile(&mut known, share));
        Self { mean, q05, q50, q95 }
    }
}

impl Row {
    /// The last columns of the [`HEADER`].
    fn numbers(&self) -> [f64; 6] {
        let Spread { mean, q05, q50, q95 } = self.spread;
        [self.size_from, self.size_to, mean, q05, q50, q95]
    }

    /// As text, in the order of [`Summarised::header`].
    pub fn cells(&self) -> Vec<String> {
        let year = self.year.to_string();
        let keys: [&str; 6] = [&self.operating_model, &year, &self.season, self.of, &self.fleet, &self.sex];
        let places = [&self.stock, &self.area].into_iter().filter(|name| !name.is_empty()).cloned();
        keys.map(String::from).into_iter().chain(self.numbers().map(csv_number)).chain(places).collect()
    }
}

impl Summarised {
    /// The [`HEADER`], and then `stock` and `area` in a study that names any.
    pub fn header(&self) -> Vec<String> {
        let places = self.rows.first().into_iter().flat_map(|row| [("stock", &row.stock), ("area", &row.area)]);
        let places = places.filter(|(_, name)| !name.is_empty()).map(|(heading, _)| heading);
        HEADER.into_iter().chain(places).map(String::from).collect()
    }

    pub fn batch(&self) -> RecordBatch {
        let rows = &self.rows;
        let [operating_model, year, season, of, fleet, sex, numbers @ ..] = HEADER;
        let mut table = Rows::new(rows.len())
            .text(operating_model, |row| &rows[row].operating_model)
            .whole(year, |row| rows[row].year.into())
            .text(season, |row| &rows[row].season)
            .text(of, |row| rows[row].of)
            .text(fleet, |row| &rows[row].fleet)
            .text(sex, |row| &rows[row].sex)
            .results(numbers, |column, row| rows[row].numbers()[column]);
        for place in &self.header()[HEADER.len()..] {
            table = table.text(place, |row| if place == "stock" { &rows[row].stock } else { &rows[row].area });
        }
        table.batch()
    }
}

pub fn summarise(stored: &Stored, request: &Request, watch: &Watch) -> Result<Summarised> {
    let study = stored.study()?;
    for caution in stored.replay_cautions() {
        watch.warn(&caution);
    }
    let replicates_in_run = study.replicates;
    let replicates = request.replicates.among(replicates_in_run)?;
    let plan = stored.prepare_first(study, replicates.end)?;
    let Some((rule, position)) = request.candidate.checked_sub(1).and_then(|candidate| plan.locate(candidate)) else {
        let error = Error::new(format!("there is no candidate {}", request.candidate));
        return Err(error.help(format!("choose from 1 to {}", plan.candidates())));
    };
    let parameters = plan.study.rules[rule].design.candidate(position);
    let variant = plan.variant(rule, &parameters)?;

    let mut rows = Vec::new();
    for (m, model) in plan.study.models.iter().enumerate() {
        let before = rows.len();
        for (s, population) in model.stocks.iter().enumerate() {
            let Stock::Size(stock) = &population.stock else { continue };
            let years = chosen_years(model, &request.years)?;
            let samples = Sample::all(population);
            let sampling =
                Sampling { plan: &plan, variant: &variant, parameters: &parameters, m, s, stock, years, samples };
            sampling.check_size(replicates.len())?;
            let one = |replicate| watch.go_on().and_then(|()| sampling.numbers(replicate, request.proportions));
            let numbers = replicates.clone().into_par_iter().map(one).collect::<Result<Vec<_>>>()?;
            rows.extend(sampling.rows(&numbers));
        }
        if rows.len() == before {
            let error = Error::new("the stock has no sizes").help("size compositions need a length or a moult model");
            return Err(model.blame(error));
        }
    }
    Ok(Summarised { rows, replicates: replicates.len(), replicates_in_run })
}

impl Replicates {
    /// Counted from 0, in a run that has `all`.
    fn among(self, all: usize) -> Result<Range<usize>> {
        let chosen = match self {
            Self::Usual => 0..all.min(USUAL_REPLICATES),
            Self::First(count) => 0..count,
            Self::Only(number) => number.saturating_sub(1)..number,
        };
        if chosen.is_empty() || chosen.end > all {
            let error = Error::new(format!("the run has no replicate {}", chosen.end));
            return Err(error.help(format!("choose from 1 to {all}")));
        }
        Ok(chosen)
    }
}

fn chosen_years(model: &Model, asked: &[i32]) -> Result<Vec<i32>> {
    let all = model.calendar.history_from..=model.calendar.last();
    if let Some(year) = asked.iter().find(|year| !all.contains(year)) {
        let error = Error::new(format!("the study has no year {year}"));
        return Err(model.blame(error.help(format!("choose from {} to {}", all.start(), all.end()))));
    }
    Ok(all.filter(|year| asked.is_empty() || asked.contains(year)).collect())
}

/// One candidate in operating model `m`, and what is taken from its stock `s`.
///
/// A replicate's numbers run by year, then by sample, season, area, sex and size.
struct Sampling<'a> {
    plan: &'a Plan,
    variant: &'a Variant,
    parameters: &'a [f64],
    m: usize,
    s: usize,
    stock: &'a SizeStock,
    years: Vec<i32>,
    samples: Vec<Sample>,
}

impl Sampling<'_> {
    fn model(&self) -> &Model {
        &self.plan.study.models[self.m]
    }

    fn population(&self) -> &Population {
        &self.model().stocks[self.s]
    }

    fn numbers_in_replicate(&self) -> usize {
        self.years.len() * self.samples.len() * self.population().shape.seasons * self.stock.layout.classes()
    }

    fn check_size(&self, replicates: usize) -> Result<()> {
        let each = self.numbers_in_replicate();
        if each * replicates > MAX_NUMBERS {
            let error = Error::new(format!("{replicates} replicates of these compositions are too many"));
            return Err(error.help(format!("give --replicates {}, or fewer --years", MAX_NUMBERS / each)));
        }
        Ok(())
    }

    /// Finds what each year of a replicate brought to the stock, and steps the stock through them again to see inside.
    fn numbers(&self, replicate: usize, proportions: bool) -> Result<Vec<f64>> {
        let (model, seed) = (self.model(), self.plan.study.seed);
        let (mut state, mut drivers) = model.past_drivers(self.s, seed, replicate)?;
        let projected = replay(self.plan, self.variant, self.m, replicate, self.parameters)?;
        drivers.extend(projected.into_iter().filter_map(|year| year.drivers.into_iter().nth(self.s)));

        let case = model.case(seed, Some(replicate))?;
        let mut numbers = Vec::with_capacity(self.numbers_in_replicate());
        let mut coefficients = Vec::new();
        for (year, drivers) in (model.calendar.history_from..).zip(&drivers) {
            if coefficients.is_empty() || !model.same_era(year - 1, year) {
                coefficients = self.stock.coefficients(year, &case);
            }
            let (_, composition) = self.stock.compose(&coefficients, &mut state, drivers);
            if self.years.contains(&year) {
                for sample in &self.samples {
                    numbers.extend_from_slice(sample.numbers(&composition));
                }
            }
        }
        if proportions {
            for in_season in numbers.chunks_mut(self.stock.layout.classes_in_area()) {
                let total: f64 = in_season.iter().sum();
                for number in in_season {
                    *number /= total;
                }
            }
        }
        Ok(numbers)
    }

    /// A row for each place in the `replicates`' numbers.
    fn rows(&self, replicates: &[Vec<f64>]) -> Vec<Row> {
        let mut rows = Vec::new();
        for &year in &self.years {
            for &sample in &self.samples {
                self.add_rows(year, sample, replicates, &mut rows);
            }
        }
        rows
    }

    fn add_rows(&self, year: i32, sample: Sample, replicates: &[Vec<f64>], rows: &mut Vec<Row>) {
        let (model, Population { name, shape, classes, .. }) = (self.model(), self.population());
        let fleet = sample.fleets(self.population());
        for (season, area) in (0..shape.seasons).flat_map(|season| (0..shape.areas).map(move |area| (season, area))) {
            for labels in &classes.groups {
                for edges in self.stock.layout.bins.edges.windows(2) {
                    let place = rows.len();
                    rows.push(Row {
                        operating_model: model.name.clone(),
                        year,
                        season: classes.seasons.get(season).cloned().unwrap_or_default(),
                        stock: name.clone(),
                        area: classes.areas.get(area).cloned().unwrap_or_default(),
                        of: sample.name(),
                        fleet: fleet.clone(),
                        sex: labels[0].to_owned(),
                        size_from: edges[0],
                        size_to: edges[1],
                        spread: Spread::of(replicates.iter().map(|numbers| numbers[place])),
                    });
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Sample {
    Stock,
    Landed { gear: usize },
    Released { gear: usize },
}

impl Sample {
    fn all(population: &Population) -> Vec<Self> {
        let mut all = vec![Self::Stock];
        for gear in 0..population.shape.gears {
            all.extend([Self::Landed { gear }, Self::Released { gear }]);
        }
        all
    }

    fn name(self) -> &'static str {
        match self {
            Self::Stock => "stock",
            Self::Landed { .. } => "landed",
            Self::Released { .. } => "released",
        }
    }

    /// The fleets that share its gear, as in `pots+divers`.
    fn fleets(self, population: &Population) -> String {
        let (Self::Landed { gear } | Self::Released { gear }) = self else { return String::new() };
        let fleets = population.fleets.fleets.iter().filter(|fleet| fleet.gear == gear);
        fleets.map(|fleet| fleet.name.as_str()).collect::<Vec<_>>().join("+")
    }

    fn numbers(self, composition: &Composition<f64>) -> &[f64] {
        match self {
            Self::Stock => &composition.stock,
            Self::Landed { gear } => &composition.landed[gear],
            Self::Released { gear } => &composition.released[gear],
        }
    }
}
