//! The flags of each method of `creel index`, and the library's request that they stand for.

use std::path::PathBuf;

use crate::doors::api::DataTable;
use crate::doors::api::index::{self, Cpue, Effort, Nowcast, Survey};
use crate::doors::cli::table_flags::choices;
use crate::jobs::abundance::calendar::month;
use crate::jobs::abundance::cpue::VESSEL;
use crate::jobs::abundance::nowcast::MIN_SEASONS;

// When a fishing year starts.
#[derive(Clone, Debug, clap::Args)]
struct CalendarFlags {
    /// The month in which the fishing year starts, which is named after the year it starts in [default: 1]
    #[arg(long, value_name = "MONTH", value_parser = month)]
    first_month: Option<u8>,
    /// What the `year` column holds, where a fishing year runs past December
    #[arg(long, value_name = "KIND", requires = "first_month")]
    years: Option<YearKind>,
}

choices!(YearKind => index::YearKind { Calendar, Fishing });

#[derive(Clone, Debug, clap::Args)]
#[group(id = "cpue")]
pub struct CpueFlags {
    /// The model, as in "catch / effort ~ year + month * zone + log(depth)". Variables are factors unless written as
    /// num(x), log(x), poly(x, DEGREE) or bin(x, WIDTH)
    #[arg(long)]
    formula: String,
    /// The distribution of CPUE
    #[arg(long, default_value = "lognormal")]
    family: Family,
    /// Start from year, and add the formula's best term for as long as that lowers AIC
    #[arg(long)]
    select: bool,
    /// With --select, the percentage of the null deviance that a term must also explain
    #[arg(long, value_name = "PERCENT", requires = "select")]
    min_gain: Option<f64>,
    /// Keep only vessels with records in at least this many years
    #[arg(long, value_name = "N")]
    min_years: Option<usize>,
    /// Keep only vessels whose median annual catch is at least this
    #[arg(long, value_name = "CATCH")]
    min_median_catch: Option<f64>,
    /// The column of vessels, for those two filters
    #[arg(long, value_name = "COLUMN", default_value = VESSEL)]
    vessel: String,
    /// The mean to take over the factors that interact with year
    #[arg(long, default_value = "arithmetic")]
    average: Average,
    /// A table of such a factor's levels and their `weight` or `area` (may be repeated) [default: equal weights]
    #[arg(long, value_name = "TABLE")]
    weights: Vec<PathBuf>,
    /// What to do about strata that have no records in some years
    #[arg(long, value_name = "HOW", default_value = "fill")]
    empty_cells: EmptyCells,
    #[command(flatten)]
    calendar: CalendarFlags,
}

choices!(Family => index::Family { Lognormal, Gamma });

choices!(Average => index::Average {
    /// Of the strata's CPUE, which is in proportion to total abundance
    Arithmetic,
    /// Of their logarithms, as for least-squares means
    Geometric,
});

choices!(EmptyCells => index::EmptyCells {
    /// Predict them from the year's other strata and the stratum's other years
    Fill,
    /// Use only the strata that have records in every year
    Drop,
});

impl CpueFlags {
    pub fn request(self, records: DataTable) -> Cpue {
        let mut cpue = Cpue::new(records, self.formula)
            .family(self.family.into())
            .vessel(self.vessel)
            .average(self.average.into())
            .empty_cells(self.empty_cells.into());
        if self.select {
            cpue = cpue.select(self.min_gain.unwrap_or(0.0));
        }
        if let Some(years) = self.min_years {
            cpue = cpue.min_years(years);
        }
        if let Some(catch) = self.min_median_catch {
            cpue = cpue.min_median_catch(catch);
        }
        for table in self.weights {
            cpue = cpue.weights(table);
        }
        if let Some(month) = self.calendar.first_month {
            cpue = cpue.first_month(month);
        }
        if let Some(kind) = self.calendar.years {
            cpue = cpue.years(kind.into());
        }
        cpue
    }
}

#[derive(Clone, Debug, clap::Args)]
#[group(id = "effort")]
pub struct EffortFlags {
    /// A table of `year` and `catch` (or `total_catch`): all that was landed, in the records' unit
    #[arg(long, value_name = "TABLE")]
    total_catch: Option<PathBuf>,
    /// The column that says how many records, each with the row's effort, a row stands for
    #[arg(long, value_name = "COLUMN")]
    count: Option<String>,
    /// A record's effort below this counts as not recorded
    #[arg(long, value_name = "EFFORT")]
    min_effort: Option<f64>,
    /// A record's effort above this counts as not recorded
    #[arg(long, value_name = "EFFORT")]
    max_effort: Option<f64>,
    #[command(flatten)]
    calendar: CalendarFlags,
}

impl EffortFlags {
    pub fn request(self, records: DataTable) -> Effort {
        let mut effort = Effort::new(records);
        if let Some(table) = self.total_catch {
            effort = effort.total_catch(table);
        }
        if let Some(column) = self.count {
            effort = effort.count(column);
        }
        if let Some(least) = self.min_effort {
            effort = effort.min_effort(least);
        }
        if let Some(most) = self.max_effort {
            effort = effort.max_effort(most);
        }
        if let Some(month) = self.calendar.first_month {
            effort = effort.first_month(month);
        }
        if let Some(kind) = self.calendar.years {
            effort = effort.years(kind.into());
        }
        effort
    }
}

#[derive(Clone, Debug, clap::Args)]
#[group(id = "survey")]
pub struct SurveyFlags {
    /// A table of `stratum` and `area`, unless the survey has a column `stratum_area`
    #[arg(long, value_name = "TABLE")]
    strata: Option<PathBuf>,
    /// Give all strata the same weight
    #[arg(long, conflicts_with_all = ["strata", "finite_population"])]
    equal_strata: bool,
    /// What to do about a stratum that has no transects in some year
    #[arg(long, value_name = "HOW")]
    unsampled: Option<Unsampled>,
    /// Lower the variance by the share of each stratum that was searched; needs `transect_area` in the strata's unit
    #[arg(long)]
    finite_population: bool,
    #[command(flatten)]
    calendar: CalendarFlags,
}

choices!(Unsampled => index::Unsampled {
    /// Leave the stratum out of every year
    Drop,
    /// Average each year over the strata that it has
    Reweight,
});

impl SurveyFlags {
    pub fn request(self, transects: DataTable) -> Survey {
        let mut survey = Survey::new(transects);
        if let Some(table) = self.strata {
            survey = survey.strata(table);
        }
        if self.equal_strata {
            survey = survey.equal_strata();
        }
        if let Some(how) = self.unsampled {
            survey = survey.unsampled(how.into());
        }
        if self.finite_population {
            survey = survey.finite_population();
        }
        if let Some(month) = self.calendar.first_month {
            survey = survey.first_month(month);
        }
        if let Some(kind) = self.calendar.years {
            survey = survey.years(kind.into());
        }
        survey
    }
}

#[derive(Clone, Debug, clap::Args)]
#[group(id = "nowcast")]
pub struct NowcastFlags {
    /// A table of `year` and `index` to predict, such as a standardised index [default: each season's catch / effort]
    #[arg(long, value_name = "TABLE")]
    index: Option<PathBuf>,
    /// A table of `month`, `slope` and `intercept` to apply, in place of fitting them
    #[arg(long, value_name = "TABLE")]
    coefficients: Option<PathBuf>,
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
    #[arg(long, value_name = "N", default_value_t = MIN_SEASONS, value_parser = clap::value_parser!(u16).range(3..))]
    min_seasons: u16,
    #[command(flatten)]
    calendar: CalendarFlags,
}

impl NowcastFlags {
    pub fn request(self, records: DataTable) -> Nowcast {
        let mut nowcast = Nowcast::new(records).min_seasons(self.min_seasons.into());
        if let Some(table) = self.index {
            nowcast = nowcast.index(table);
        }
        if let Some(table) = self.coefficients {
            nowcast = nowcast.coefficients(table);
        }
        if let Some(month) = self.last_month {
            nowcast = nowcast.last_month(month);
        }
        if let Some(month) = self.through {
            nowcast = nowcast.through(month);
        }
        if self.cumulative {
            nowcast = nowcast.cumulative();
        }
        if let Some(month) = self.calendar.first_month {
            nowcast = nowcast.first_month(month);
        }
        if let Some(kind) = self.calendar.years {
            nowcast = nowcast.years(kind.into());
        }
        nowcast
    }

    /// The files that the flags name.
    pub fn files(self) -> Vec<PathBuf> {
        self.index.into_iter().chain(self.coefficients).collect()
    }
}
