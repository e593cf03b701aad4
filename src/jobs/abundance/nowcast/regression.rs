//! Each month's regression of a season's CPUE on its cumulative CPUE, and how well it would have predicted the past.

use std::collections::BTreeMap;

use super::Settings;
use super::line::{Line, Point};
use super::seasons::{Position, Seasons};
use crate::jobs::abundance::mean;
use crate::jobs::sheet::Sheet;

/// The seasons that are over.
pub struct Past<'a> {
    pub seasons: &'a Seasons,
    /// Each one's CPUE as a whole.
    pub known: &'a BTreeMap<i32, f64>,
}

/// A season, predicted from those before it alone.
struct Hindcast {
    year: i32,
    month: i32,
    cumulative_cpue: f64,
    observed: f64,
    predicted: f64,
}

impl Hindcast {
    fn residual(&self) -> f64 {
        self.observed - self.predicted
    }
}

struct Regression<'a> {
    month: i32,
    line: &'a Line,
    /// The residuals of its hindcasts.
    misses: Vec<f64>,
}

impl Regression<'_> {
    fn root_mean_square_error(&self) -> f64 {
        mean(&self.misses.iter().map(|miss| miss * miss).collect::<Vec<_>>()).sqrt()
    }
}

impl Past<'_> {
    /// The line of one month, if it has the points for one.
    pub fn line(&self, position: Position) -> Option<Line> {
        Line::fit(&self.points(position, i32::MAX))
    }

    /// The tables of the fitted `lines` and of their hindcasts.
    pub fn sheets(&self, lines: &BTreeMap<Position, Line>, settings: &Settings) -> [Sheet; 2] {
        let mut regressions = Vec::new();
        let mut hindcasts = Vec::new();
        for (&position, line) in lines {
            let own = self.hindcasts(position, settings);
            let misses = own.iter().map(Hindcast::residual).collect();
            regressions.push(Regression { month: settings.month_at(position), line, misses });
            hindcasts.extend(own);
        }
        let regressions = Sheet::of("regression", &regressions)
            .whole("month", |fit| fit.month)
            .number("slope", |fit| fit.line.slope)
            .number("slope_se", |fit| fit.line.slope_se())
            .number("intercept", |fit| fit.line.intercept)
            .number("intercept_se", |fit| fit.line.se_at(0.0))
            .number("r2", |fit| fit.line.r2)
            .whole("seasons", |fit| fit.line.points as i32)
            .number("hindcast_rmse", |fit| fit.root_mean_square_error())
            .number("hindcast_bias", |fit| mean(&fit.misses))
            .printed()
            .number("sigma", |fit| fit.line.sigma);
        let hindcasts = Sheet::of("hindcast", &hindcasts)
            .whole("year", |hindcast| hindcast.year)
            .whole("month", |hindcast| hindcast.month)
            .number("cumulative_cpue", |hindcast| hindcast.cumulative_cpue)
            .number("observed", |hindcast| hindcast.observed)
            .number("predicted", |hindcast| hindcast.predicted)
            .number("residual", Hindcast::residual);
        [regressions.done(), hindcasts.done()]
    }

    /// The cumulative CPUE at `position` and the whole season's, for the seasons `before` a year.
    fn points(&self, position: Position, before: i32) -> Vec<Point> {
        let seasons = self.seasons.range(..before);
        seasons
            .filter_map(|(year, season)| Some(Point { x: *season.get(&position)?, y: *self.known.get(year)? }))
            .collect()
    }

    fn hindcasts(&self, position: Position, settings: &Settings) -> Vec<Hindcast> {
        let month = settings.month_at(position);
        let mut hindcasts = Vec::new();
        for (&year, &observed) in self.known {
            let earlier = self.points(position, year);
            if earlier.len() >= settings.min_seasons
                && let Some(line) = Line::fit(&earlier)
                && let Some(&cumulative_cpue) = self.seasons.get(&year).and_then(|season| season.get(&position))
            {
                hindcasts.push(Hindcast {
                    year,
                    month,
                    cumulative_cpue,
                    observed,
                    predicted: line.at(cumulative_cpue),
                });
            }
        }
        hindcasts
    }
}
