//! Writes the fleets: their past, their shares of a TAC and of the F at MSY, and their part in the report's forecast.

use std::path::Path;

use super::fleets::Fleet;
use super::parts::{TABLE, Written, Years, keys_text, number};
use super::schedule::{At, Shape, ratio};
use super::tables::{Column, Key, area_name, column, rounded};
use crate::jobs::import::mixed_source_text;

/// A fleet that fishes at MSY keeps at least this share of the TAC, as one with none would have no F there.
const LEAST_SHARE: f64 = 1e-6;

/// How the fleets fish when reference points are found.
pub struct Mix {
    /// For each fleet and season, its F.
    f: Vec<Vec<f64>>,
    /// The years that it is taken from, if the report does not state it.
    pub guessed_from: Option<Years>,
}

pub struct Fishing {
    pub fleets: Vec<Fleet>,
    /// Whether the report uses Pope's approximation.
    pub is_pulse: bool,
    /// Whether every fleet's past is given as its F, in place of its catch; and the same for the report's forecast.
    pub past_is_f: bool,
    pub forecast_is_f: bool,
    /// The one that the report states or else some that it may have used, the likeliest first; and the one in use.
    pub mixes: Vec<Mix>,
    pub mix: usize,
}

/// The columns of the tables that all fleets share.
#[derive(Default)]
struct Columns<'a> {
    past: Vec<Column<'a>>,
    forecast_catch: Vec<Column<'a>>,
    forecast_by_season: Vec<Column<'a>>,
}

impl Fishing {
    /// `forecast_path` is where Forecast-report.sso would be.
    pub fn new(fleets: Vec<Fleet>, is_pulse: bool, shape: &Shape, forecast_path: &Path) -> Self {
        let is_fished =
            |f: &Vec<Vec<f64>>| fleets.iter().zip(f).any(|(fleet, f)| !fleet.is_bycatch && f.iter().any(|&f| f > 0.0));
        let in_report = fleets.iter().map(|fleet| fleet.benchmark_f.clone()).collect();
        let in_forecast = || mix_in_forecast_report(&fleets, shape, forecast_path).filter(is_fished);
        let mixes = match Some(in_report).filter(is_fished).or_else(in_forecast) {
            Some(f) => vec![Mix { f, guessed_from: None }],
            None => guessed_mixes(&fleets, shape, is_fished),
        };
        Self { fleets, is_pulse, past_is_f: false, forecast_is_f: false, mixes, mix: 0 }
    }

    /// The F of a pulse is that of all its fleets together, so one fleet's harvest rate gives none.
    pub fn has_f_by_fleet(&self) -> bool {
        !self.is_pulse || self.fleets.len() == 1
    }

    /// The keys of `[stock]` that say how it is fished.
    pub fn stock_keys(&self) -> String {
        if self.is_pulse {
            return "fishing = \"pulse\"\nmax_harvest = 0.99\n".into();
        }
        // The cap also ends the search for Fmsy, which is the sum over fleets and seasons.
        let at_msy = self.mixes.iter().map(|mix| mix.f.iter().flatten().sum());
        let highest = self.fleets.iter().flat_map(|fleet| fleet.f.values().copied()).chain(at_msy).fold(0.0, f64::max);
        format!("fishing = \"continuous\"\nmax_f = {}\n", number((1.5 * highest).clamp(3.0, 10.0)))
    }

    /// The report's `rate` as a study's F, which for a harvest rate u is −ln(1 − u).
    fn as_f(&self, rate: f64) -> f64 {
        if self.is_pulse { -(1.0 - rate.min(0.99)).ln() } else { rate }
    }

    fn f_column<'a>(&'a self, fleet: &'a Fleet) -> Column<'a> {
        let f = move |at: At| self.as_f(fleet.f.get(&(at.year, at.season)).copied().unwrap_or(0.0));
        column(format!("f_{}", fleet.name), f)
    }

    fn landing(&self) -> impl Iterator<Item = &Fleet> {
        self.fleets.iter().filter(|fleet| !fleet.is_bycatch)
    }

    /// The years whose landings set the fleets' shares: the forecast's, or else the last five, or else all.
    fn sharing_years(&self, shape: &Shape) -> Years {
        let has_catch = |&from: &i32| {
            from <= shape.horizon && self.landing().any(|fleet| fleet.landed_in(from..=shape.horizon, None) > 0.0)
        };
        [shape.end + 1, shape.end - 4].into_iter().find(has_catch).unwrap_or(shape.start)..=shape.horizon
    }

    fn share_of_tac(&self, fleet: &Fleet, years: &Years) -> f64 {
        let landed = |fleet: &Fleet| fleet.landed_in(years.clone(), None);
        let all_landed: f64 = self.landing().map(landed).sum();
        let share = |fleet: &Fleet| ratio(landed(fleet), all_landed, 1.0).max(LEAST_SHARE);
        share(fleet) / self.landing().map(share).sum::<f64>()
    }

    pub fn write(&self, shape: &Shape) -> Written {
        let (mut out, mut columns) = (Written::default(), Columns::default());
        let mix = self.fleets.iter().zip(&self.mixes[self.mix].f);
        let all_f: f64 = mix.clone().filter(|(fleet, _)| !fleet.is_bycatch).flat_map(|(_, f)| f).sum();
        for (fleet, f_at_msy) in mix {
            let name = &fleet.name;
            let mut text = String::new();
            if shape.areas > 1 {
                text += &format!("area = \"{}\"\n", area_name(fleet.area));
            }
            let gear = keys_text(&fleet.sheet.name, fleet.keys.iter());
            let forecast_f = format!("f = \"{TABLE}forecast_fishing.f_{name}\"\n");
            if fleet.is_bycatch || self.forecast_is_f {
                columns.forecast_by_season.push(self.f_column(fleet));
            }
            if !fleet.is_bycatch && self.forecast_is_f {
                // A study that extends another cannot take a fleet's share away, so a twin fishes in its place.
                out.add_to_forecast(format!("fleet.{name}_by_f"), format!("{text}history = 0\n{forecast_f}{gear}"));
            }
            text += &self.past(fleet, shape, &mut columns);
            let replay = if fleet.is_bycatch {
                text += &format!("f = {}\n", by_season(f_at_msy.iter().map(|&f| rounded(self.as_f(f)))));
                forecast_f
            } else {
                let replay = self.shares(fleet, shape, &mut text, &mut columns);
                if self.landing().count() * shape.durations.len() > 1 && all_f > 0.0 {
                    text += &format!("relative_f = {}\n", by_season(f_at_msy.iter().map(|f| rounded(f / all_f))));
                }
                replay
            };
            out.sheets.push(fleet.sheet.clone());
            out.add_part(format!("fleet.{name}"), text + &gear);
            out.add_to_forecast(format!("fleet.{name}"), replay);
        }
        let keys = if shape.durations.len() > 1 { &[Key::Year, Key::Season][..] } else { &[Key::Year] };
        out.add_series("fishing", shape, shape.past(), keys, &columns.past);
        out.add_series("forecast_catch", shape, shape.forecast(), &[Key::Year], &columns.forecast_catch);
        out.add_series("forecast_fishing", shape, shape.forecast(), keys, &columns.forecast_by_season);
        out
    }

    /// The key that gives a fleet's past.
    fn past<'a>(&'a self, fleet: &'a Fleet, shape: &Shape, columns: &mut Columns<'a>) -> String {
        let name = &fleet.name;
        if self.past_is_f || fleet.past_is_f {
            columns.past.push(self.f_column(fleet));
            format!("history_f = \"{TABLE}fishing.f_{name}\"\n")
        } else if shape.durations.len() > 1 {
            let landed = |at: At| fleet.landed_in(at.year..=at.year, Some(at.season));
            columns.past.push(column(format!("catch_{name}"), landed));
            format!("history = \"{TABLE}fishing.catch_{name}\"\n")
        } else {
            format!("history = \"{TABLE}history.catch_{name}\"\n")
        }
    }

    /// Adds to `text` a fleet's share of the TAC, and how that falls over the seasons. Returns the keys with which it
    /// takes its forecast catches from a TAC of one tonne.
    fn shares<'a>(&self, fleet: &'a Fleet, shape: &Shape, text: &mut String, columns: &mut Columns<'a>) -> String {
        let (name, seasons, years) = (&fleet.name, shape.durations.len(), self.sharing_years(shape));
        let share = self.share_of_tac(fleet, &years);
        *text += &format!("share = {share:?}\n");
        let in_season = move |years: Years, season: usize| {
            ratio(fleet.landed_in(years.clone(), Some(season)), fleet.landed_in(years, None), 1.0 / seasons as f64)
        };
        if seasons > 1 {
            let shares = (0..seasons).map(|season| in_season(years.clone(), season));
            *text += &format!("season_shares = {}\n", by_season(shares));
        }
        if self.forecast_is_f {
            return "bias = 0\n".into();
        }
        columns.forecast_catch.push(fleet.catch_column());
        let mut replay = format!("bias = \"{TABLE}forecast_catch.catch_{name} / {share:?}\"\n");
        if seasons > 1 {
            let in_year = move |at: At| in_season(at.year..=at.year, at.season);
            columns.forecast_by_season.push(column(format!("share_{name}"), in_year));
            replay += &format!("season_shares = \"{TABLE}forecast_fishing.share_{name}\"\n");
        }
        replay
    }
}

/// A number, or a list if there are several seasons.
fn by_season(values: impl Iterator<Item = f64>) -> String {
    match &values.collect::<Vec<_>>()[..] {
        [only] => format!("{only:?}"),
        several => format!("{several:?}"),
    }
}

/// Forecast-report.sso has a row of ratios for each season, and then the multiplier of each benchmark, MSY's last.
/// A bycatch fleet that is not among the ratios keeps its last F.
fn mix_in_forecast_report(fleets: &[Fleet], shape: &Shape, path: &Path) -> Option<Vec<Vec<f64>>> {
    let text = mixed_source_text(path).ok()?;
    let lines = || text.lines().map(str::trim_start);
    let rows = lines().skip_while(|line| !line.starts_with("Bmark_relF")).skip(1).take(shape.durations.len());
    let ratios: Vec<Vec<&str>> = rows.map(|line| line.split_whitespace().collect()).collect();
    let usable = |word: &str| word.parse().ok().filter(|value: &f64| (0.0..1e6).contains(value));
    let multiplier = lines().rev().find_map(|line| usable(line.strip_prefix("Fmult ")?.split_whitespace().next()?));
    let f_of = |fleet: &Fleet, season: usize| {
        let part = usable(ratios.get(season)?.get(fleet.number as usize - 1)?)?;
        Some(match fleet.is_bycatch && (part == 0.0 || multiplier.is_none()) {
            true => fleet.mean_f(shape.end..=shape.end, season),
            false => multiplier.unwrap_or(1.0) * part * fleet.f_per_rate[season],
        })
    };
    fleets.iter().map(|fleet| (0..shape.durations.len()).map(|season| f_of(fleet, season)).collect()).collect()
}

/// A forecast mostly ends with the ratios of the benchmarks, and those are mostly a mean of the last few years.
fn guessed_mixes(fleets: &[Fleet], shape: &Shape, is_fished: impl Fn(&Vec<Vec<f64>>) -> bool) -> Vec<Mix> {
    let recent = [1, 3, 5, 2].map(|years| (shape.end + 1 - years).max(shape.start)..=shape.end);
    let of_years = |years: Years| {
        let seasons = || 0..shape.durations.len();
        let f = fleets.iter().map(|fleet| seasons().map(|season| fleet.mean_f(years.clone(), season)).collect());
        Mix { f: f.collect(), guessed_from: Some(years) }
    };
    let spans = [shape.horizon..=shape.horizon].into_iter().chain(recent);
    let mut mixes: Vec<Mix> = spans.map(of_years).filter(|mix| is_fished(&mix.f)).collect();
    mixes.dedup_by(|a, b| a.f == b.f);
    if mixes.is_empty() {
        mixes.push(of_years(shape.past()));
    }
    if fleets.len() * shape.durations.len() == 1 {
        mixes.truncate(1);
        mixes[0].guessed_from = None;
    }
    mixes
}
