//! A season's CPUE, predicted before the season ends (Breen et al. 2006, section 4.3.1.2).
//!
//! For each month m, season's CPUE = intercept_m + slope_m × (catch / effort from the season's start through m).

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::calendar::{Calendar, month, months};
use super::{Cell, Output, Sheet, amounts, mean, one_each, required, row};
use crate::ground::error::{Error, Result};
use crate::language::table::{Kind, ReadOptions, Table};

#[derive(Clone, Debug, clap::Args)]
#[group(id = "nowcast")]
pub struct Settings {
    /// A table of `year` and `index` to predict, such as a standardised index [default: each season's catch / effort]
    #[arg(long, value_name = "TABLE")]
    pub index: Option<PathBuf>,
    /// A table of `month`, `slope` and `intercept` to apply, in place of fitting them
    #[arg(long, value_name = "TABLE")]
    pub coefficients: Option<PathBuf>,
    /// The last month of the season; later records are left out
    #[arg(long, value_name = "MONTH", value_parser = month)]
    last_month: Option<u8>,
    /// The last month whose data are complete in the latest season [default: the last that has data]
    #[arg(long, value_name = "MONTH", value_parser = month)]
    through: Option<u8>,
    /// Catch and effort are already summed from the season's start
    #[arg(long)]
    cumulative: bool,
    /// The fewest earlier seasons from which the hindcast predicts one
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u16).range(3..))]
    min_seasons: u16,
    #[command(flatten)]
    calendar: Calendar,
}

impl Settings {
    /// How many months into the season `month` is.
    fn position(&self, month: u8) -> u8 {
        (month + 12 - self.calendar.first()) % 12
    }

    fn month_at(&self, position: u8) -> i32 {
        i32::from((position + self.calendar.first() - 1) % 12 + 1)
    }
}

/// Each season's cumulative CPUE, by months into the season.
type Seasons = BTreeMap<i32, BTreeMap<u8, f64>>;

/// A least-squares line.
struct Line {
    slope: f64,
    intercept: f64,
    seasons: f64,
    mean_x: f64,
    squares_x: f64,
    /// The residual standard deviation.
    sigma: f64,
    r2: f64,
}

impl Line {
    fn given(slope: f64, intercept: f64) -> Self {
        Self {
            slope,
            intercept,
            seasons: f64::NAN,
            mean_x: f64::NAN,
            squares_x: f64::NAN,
            sigma: f64::NAN,
            r2: f64::NAN,
        }
    }

    /// The line through at least three points that differ in x.
    fn fit(points: &[(f64, f64)]) -> Option<Self> {
        let (x, y): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
        let (mean_x, mean_y, seasons) = (mean(&x), mean(&y), points.len() as f64);
        let sum =
            |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|(x, y)| term(x - mean_x, y - mean_y)).sum::<f64>();
        let squares_x = sum(&|x, _| x * x);
        let slope = sum(&|x, y| x * y) / squares_x;
        let residual = sum(&|x, y| (y - slope * x).powi(2));
        let (sigma, r2) = ((residual / (seasons - 2.0)).sqrt(), 1.0 - residual / sum(&|_, y| y * y));
        let line = Self { slope, intercept: mean_y - slope * mean_x, seasons, mean_x, squares_x, sigma, r2 };
        (points.len() >= 3 && squares_x > 1e-20 * mean_x * mean_x).then_some(line)
    }

    fn at(&self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }

    /// The standard error of the line at `x`.
    fn se_at(&self, x: f64) -> f64 {
        self.sigma * (1.0 / self.seasons + (x - self.mean_x).powi(2) / self.squares_x).sqrt()
    }
}

/// Applies one month's published coefficients to one cumulative CPUE.
pub fn apply(slope: f64, intercept: f64, cpue: f64) -> Output {
    let rows = [row![cpue, slope, intercept, Line::given(slope, intercept).at(cpue)]];
    Output {
        sheets: vec![Sheet::new("nowcast.csv", "cumulative_cpue slope intercept predicted", 4, rows)],
        notes: Vec::new(),
    }
}

pub fn predict(table: &Table, settings: &Settings) -> Result<Output> {
    let mut notes = Vec::new();
    let mut seasons = cumulative_cpue(table, settings, &mut notes)?;
    let positions: BTreeSet<u8> = seasons.values().flat_map(|months| months.keys().copied()).collect();
    let (Some(mut newest), Some(&end)) = (seasons.last_entry(), positions.last()) else {
        return Err(Error::new("no record in the season has both catch and effort").at(table.file()));
    };
    if let Some(through) = settings.through {
        newest.get_mut().retain(|&position, _| position <= settings.position(through));
    }
    let (latest, so_far) = (*newest.key(), newest.get().clone());
    let Some((&now, _)) = so_far.last_key_value() else {
        return Err(Error::new(format!("{latest} has no data up to the month of --through")).at(table.file()));
    };
    let (mut known, errors) = match &settings.index {
        Some(path) => {
            let index = Table::read(path, &ReadOptions::default())?;
            let years = index.years(index.column("year")?)?;
            let errors = index.find("se").map(|se| one_each(&index, years.clone(), se)).transpose()?;
            let cpue = || index.find("cpue");
            let column = index.find("index").or_else(cpue).map_or_else(|| index.column("index"), Ok)?;
            let known = one_each(&index, years, column)?;
            notes.extend(index.cautions());
            (known, errors)
        }
        None => {
            (seasons.iter().filter_map(|(&year, months)| Some((year, *months.last_key_value()?.1))).collect(), None)
        }
    };
    // An index of a season that is still open rests on part of it, so it is the thing to predict.
    let open = now < end || settings.through.is_some() || seasons.len() == 1;
    if open && known.remove(&latest).is_some() && settings.index.is_some() {
        notes.push(format!("{latest} is not over, so its value in the index is replaced"));
    }
    let points = |position: u8, before: i32| -> Vec<(f64, f64)> {
        seasons
            .range(..before)
            .filter_map(|(year, months)| Some((*months.get(&position)?, *known.get(year)?)))
            .collect()
    };
    let mut sheets = Vec::new();
    let lines: BTreeMap<u8, Line> = if let Some(path) = &settings.coefficients {
        let coefficients = Table::read(path, &ReadOptions::default())?;
        let lines = given_lines(&coefficients, settings)?;
        notes.extend(coefficients.cautions());
        lines
    } else {
        let lines: BTreeMap<u8, Line> =
            positions.iter().filter_map(|&p| Some((p, Line::fit(&points(p, i32::MAX))?))).collect();
        let (mut regression, mut hindcast) = (Vec::new(), Vec::new());
        for (&position, line) in &lines {
            let (month, mut misses) = (settings.month_at(position), Vec::new());
            for (&year, &observed) in &known {
                let earlier = points(position, year);
                let past = Line::fit(&earlier).filter(|_| earlier.len() >= settings.min_seasons.into());
                if let (Some(past), Some(&x)) = (past, seasons.get(&year).and_then(|months| months.get(&position))) {
                    misses.push(observed - past.at(x));
                    hindcast.push(row![year, month, x, observed, past.at(x), observed - past.at(x)]);
                }
            }
            let rmse = mean(&misses.iter().map(|miss| miss * miss).collect::<Vec<_>>()).sqrt();
            let slope_se = line.sigma / line.squares_x.sqrt();
            regression.push(row![
                month,
                line.slope,
                slope_se,
                line.intercept,
                line.se_at(0.0),
                line.r2,
                line.seasons,
                rmse,
                mean(&misses),
                line.sigma
            ]);
        }
        let header = "month slope slope_se intercept intercept_se r2 seasons hindcast_rmse hindcast_bias sigma";
        sheets.push(Sheet::new("regression.csv", header, 9, regression));
        sheets.push(Sheet::new("hindcast.csv", "year month cumulative_cpue observed predicted residual", 0, hindcast));
        lines
    };
    let error_of = |year| errors.as_ref().and_then(|errors| errors.get(year).copied()).unwrap_or(f64::NAN);
    let mut index: Vec<Vec<Cell>> = known.iter().map(|(year, &value)| row![*year, value, error_of(year), 0]).collect();
    let mut nowcast = Vec::new();
    if known.contains_key(&latest) && !lines.is_empty() {
        notes.push(format!(
            "{latest} is complete, so there is nothing to predict; --through predicts it from an earlier month"
        ));
    } else if !lines.contains_key(&now) {
        let error = Error::new(format!("there is no regression for month {}", settings.month_at(now))).at(table.file());
        return Err(error.help("it needs three complete seasons that differ in CPUE, or a row in --coefficients"));
    } else {
        for (position, x, line) in
            so_far.iter().filter_map(|(&position, &x)| Some((position, x, lines.get(&position)?)))
        {
            let (predicted, se) = (line.at(x), line.se_at(x).hypot(line.sigma));
            nowcast.push(row![latest, settings.month_at(position), x, predicted, se]);
            if position == now {
                let usable = if predicted > 0.0 { predicted } else { f64::NAN };
                notes.extend(
                    usable.is_nan().then(|| "the prediction is not positive, so the index leaves it missing".into()),
                );
                index.insert(
                    known.range(..latest).count(),
                    row![latest, usable, (se / usable).powi(2).ln_1p().sqrt(), 1],
                );
            }
        }
    }
    sheets.push(Sheet::new(
        "nowcast.csv",
        "year month cumulative_cpue predicted se",
        if nowcast.is_empty() { 0 } else { 5 },
        nowcast,
    ));
    // With published coefficients, the seasons' own CPUE is not on the scale of the prediction.
    if settings.coefficients.is_some() && settings.index.is_none() {
        index.drain(..known.len().min(index.len()));
    }
    sheets.push(Sheet::new("index.csv", "year index se predicted", 0, index));
    Ok(Output { sheets, notes })
}

fn given_lines(table: &Table, settings: &Settings) -> Result<BTreeMap<u8, Line>> {
    let (slopes, intercepts) = (table.numbers(table.column("slope")?)?, table.numbers(table.column("intercept")?)?);
    let mut lines = BTreeMap::new();
    for (row, month) in months(table)?.into_iter().enumerate() {
        let line = Line::given(slopes[row], intercepts[row]);
        if line.at(1.0).is_nan() || month.is_none_or(|month| lines.insert(settings.position(month), line).is_some()) {
            let error = Error::new("the row is incomplete, or repeats a month").at(table.place(row, 0));
            return Err(error.help("give each month one slope and one intercept"));
        }
    }
    Ok(lines)
}

fn cumulative_cpue(table: &Table, settings: &Settings, notes: &mut Vec<String>) -> Result<Seasons> {
    if settings.calendar.first_month.is_none() && table.kind(Calendar::year_column(table)?) == Kind::Years {
        let error = Error::new("the years are split, so the season does not start in January").at(table.file());
        return Err(error.help("say when it does, as in `--first-month April`"));
    }
    let (years, months) = (settings.calendar.all_years(table)?, months(table)?);
    let (catches, efforts, summed) = match table.find("cumulative_cpue") {
        Some(column) => (amounts(table, column)?, vec![1.0; table.rows()], true),
        None => (
            amounts(table, required(table, "catch")?)?,
            amounts(table, required(table, "effort")?)?,
            settings.cumulative,
        ),
    };
    let last = settings.last_month.map_or(11, |month| settings.position(month));
    let (mut sums, mut incomplete, mut late) = (BTreeMap::<i32, BTreeMap<u8, (f64, f64)>>::new(), 0, 0);
    for row in 0..table.rows() {
        match months[row].map(|month| settings.position(month)) {
            Some(position) if position > last => late += 1,
            Some(position) if !catches[row].is_nan() && efforts[row] > 0.0 => {
                let sum = sums.entry(years[row]).or_default().entry(position).or_default();
                if summed && sum.1 > 0.0 {
                    let error =
                        Error::new(format!("month {} of {} is repeated", settings.month_at(position), years[row]));
                    return Err(error
                        .at(table.place(row, 0))
                        .help("cumulative data need one row for each month; `--only` keeps one area or fleet"));
                }
                *sum = (sum.0 + catches[row], sum.1 + efforts[row]);
            }
            _ => incomplete += 1,
        }
    }
    notes.extend((incomplete > 0).then(|| format!("{incomplete} rows lack a month, catch or effort and are left out")));
    notes.extend((late > 0).then(|| format!("{late} rows fall outside the season and are left out")));
    let positions: BTreeSet<u8> = sums.values().flat_map(|months| months.keys().copied()).collect();
    let latest = sums.keys().next_back().copied();
    let accumulate = |(year, months): (i32, BTreeMap<u8, (f64, f64)>)| {
        if summed {
            return (year, months.into_iter().map(|(position, (catch, effort))| (position, catch / effort)).collect());
        }
        // A month without fishing leaves the cumulative CPUE as it was, unless it has yet to come.
        let end = months.keys().next_back().copied().filter(|_| Some(year) == latest).unwrap_or(11);
        let through = |position: u8| {
            months.range(..=position).fold((0.0, 0.0), |sum, (_, part)| (sum.0 + part.0, sum.1 + part.1))
        };
        let running = positions.range(..=end).map(|&position| (position, through(position)));
        (
            year,
            running
                .filter(|(_, (_, effort))| *effort > 0.0)
                .map(|(position, (catch, effort))| (position, catch / effort))
                .collect(),
        )
    };
    Ok(sums.into_iter().map(accumulate).collect())
}
