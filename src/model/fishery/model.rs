//! An operating model: its stocks, their fleets and what is observed of them.

use std::ops::Range;
use std::sync::Arc;

use super::Population;
use super::details::{Detail, What};
use super::history::Reference;
use super::names::Names;
use super::observation::{Follows, Past, Series};
use super::quantity::Quantity;
use super::sample::Sample;
use super::shared_effort::{SharedFleet, TRIALS};
use super::truth::Truth;
use super::variation::{Correlation, Variation};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::noise::{PastDraws, Stream};
use crate::model::setting::{Assumed, Axes, Distribution, JointDraw, Setting};
use crate::model::stock::Dynamics;

/// The years of a model: its history, and then its projection.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calendar {
    /// The first year of the history; the same as `first` if there is none.
    pub history_from: i32,
    /// The first projected year.
    pub first: i32,
    /// How many years are projected.
    pub years: usize,
}

impl Calendar {
    /// The last projected year.
    pub fn last(&self) -> i32 {
        self.first + self.years as i32 - 1
    }

    /// The first year that a rule is shown. With no history, that is a blank one.
    pub fn first_seen(&self) -> i32 {
        self.history_from.min(self.first - 1)
    }

    pub fn history_years(&self) -> usize {
        (self.first - self.history_from) as usize
    }
}

#[derive(Debug)]
pub struct Model {
    pub name: String,
    pub weight: f64,
    pub calendar: Calendar,
    /// Its level of each factor, if it is one of a grid.
    pub levels: Vec<usize>,
    pub stocks: Vec<Population>,
    pub names: Names,
    pub streams: Vec<Stream>,
    pub distributions: Vec<Distribution>,
    pub joint: Vec<Arc<dyn JointDraw>>,
    /// The reported catch, then the indices.
    pub series: Vec<Series>,
    /// The position among them of the factor that `[advice_error]` puts on a rule's result.
    pub advice_error: Option<usize>,
    pub samples: Vec<Sample>,
    pub unused_parameters: Vec<Entry>,
    /// The defaults that the model takes.
    pub defaults: Vec<Assumed>,
    /// The draws that `--noise` supplies for years of the history.
    pub supplied_past: Option<PastDraws>,
    pub notes_on_keys: Vec<String>,
    /// Whether each stock has a twin that was never fished.
    pub has_dynamic_ssb0: bool,
    pub(super) shared_fleets: Vec<SharedFleet>,
    pub(super) correlation: Option<Correlation>,
    pub(super) details: Vec<Detail>,
    pub(super) quantities: Vec<Quantity>,
    pub(super) references: Vec<Reference>,
    /// Every setting that the study gives.
    pub(super) settings: Vec<Setting>,
    /// Those of them that the stocks' coefficients come from.
    pub(super) stock_settings: Vec<Setting>,
}

impl Model {
    /// The year at whose end a rule first gives advice.
    pub fn first_decision(&self) -> i32 {
        self.calendar.first - 1 + self.fixed_tac_years() as i32
    }

    /// For how many years from the first the TAC is already set.
    pub fn fixed_tac_years(&self) -> usize {
        self.stocks[0].fixed_tacs.len()
    }

    /// A stock's TACs in those years, in tonnes, from among a replicate's constants.
    pub fn fixed_tacs<'c, N>(&self, stock: usize, constants: &'c [N]) -> &'c [N] {
        &constants[self.stocks[stock].places.fixed_tacs.clone()]
    }

    /// Each series' name in a rule, and its lag.
    pub fn rule_series(&self) -> Vec<(&str, usize)> {
        let name = |i: usize| if i == 0 { "catch" } else { self.series[i].name.as_str() };
        (0..self.series.len()).map(|i| (name(i), self.series[i].lag)).collect()
    }

    /// Each class of each sample, as a rule's series: its name, its lag and its column.
    pub fn sample_series(&self) -> impl Iterator<Item = (&str, usize, usize)> {
        self.samples.iter().flat_map(|sample| {
            let classes = sample.classes.classes.iter().zip(sample.columns.clone());
            classes.map(|(class, column)| (class.series.as_str(), sample.lag, column))
        })
    }

    /// The names and lags of all that a rule can read: the [series](Self::rule_series), and then those of the samples.
    pub fn all_series(&self) -> Vec<(&str, usize)> {
        self.rule_series().into_iter().chain(self.sample_series().map(|(name, lag, _)| (name, lag))).collect()
    }

    /// Whether each replicate needs its own history and reference points.
    pub fn is_uncertain(&self) -> bool {
        let random_past = self.stocks.iter().any(|stock| match stock.variation.random_years_of_history() {
            0 => false,
            // With a lag, the last step's recruits belong to the projection, and the history need not see them.
            1 => stock.shape.recruits_lead == 0 || self.first_recruits_reach_far() || self.has_given_numbers(),
            _ => true,
        });
        let has_draws = !self.joint.is_empty() || self.settings.iter().any(|s| s.varies_with(Axes::REPLICATE));
        random_past || self.has_simulated_data() || has_draws
    }

    fn has_given_numbers(&self) -> bool {
        self.stocks.iter().filter_map(|stock| stock.stock.by_age()).any(|stock| stock.has_numbers())
    }

    /// Whether anything measures a stock as it will be in the next year.
    pub(super) fn looks_ahead(&self) -> bool {
        self.stocks.iter().filter_map(|stock| stock.stock.by_age()).any(|stock| stock.looks_ahead())
    }

    /// Whether the history takes any random draws.
    pub(super) fn has_random_history(&self) -> bool {
        self.random_years_of_history() > 0 || self.has_simulated_data()
    }

    /// How many of the history's last steps make any stock's recruits at random.
    pub(super) fn random_years_of_history(&self) -> usize {
        self.stocks.iter().map(|stock| stock.variation.random_years_of_history()).max().unwrap_or(0)
    }

    fn has_simulated_data(&self) -> bool {
        let pasts = self.series.iter().map(|series| &series.past);
        pasts.chain(self.samples.iter().map(|sample| &sample.past)).any(|past| matches!(past, Past::Simulated))
    }

    /// Checks that every table of draws has rows for this many replicates.
    pub fn covers(&self, replicates: usize) -> Result<()> {
        self.joint.iter().try_for_each(|draw| draw.covers(replicates))?;
        self.settings.iter().try_for_each(|setting| setting.covers(replicates))
    }

    /// Whether two years are of one *era*, in which the stock's coefficients do not change.
    pub fn same_era(&self, a: i32, b: i32) -> bool {
        let are_same = |a, b| self.stock_settings.iter().all(|setting| setting.same_in(a, b, self.calendar.first));
        are_same(a, b) && (!self.looks_ahead() || are_same(a + 1, b + 1))
    }

    /// Whether an index, a quantity or a reference point reads formula input `input`.
    pub fn reads(&self, input: usize) -> bool {
        let follows = |series: &Series| matches!(&series.follows, Follows::Formula(formula) if formula.reads(input));
        self.series.iter().any(follows)
            || self.quantities.iter().any(|quantity| quantity.reads(input))
            || self.references.iter().any(|reference| reference.machine.reads(input))
    }

    /// The columns of the trajectory and history tables.
    pub fn output_columns(&self) -> Vec<usize> {
        let fleets = self.names.fleets.len();
        let leading = [Truth::Tac, Truth::Catch, Truth::Ssb, Truth::Exploitable, Truth::Harvest, Truth::Depletion];
        let mut columns: Vec<usize> = leading.map(|truth| truth as usize).into();
        columns.extend((0..fleets).map(Truth::fleet_catch));
        columns.extend(self.indices().iter().map(|index| index.column));
        columns.push(Truth::F as usize);
        columns.extend(self.own_columns());
        columns
    }

    /// The outputs by stock, area and fleet, and then the study's own quantities.
    pub fn own_columns(&self) -> Vec<usize> {
        let details = self.details.iter().filter(|detail| detail.is_output).map(|detail| detail.column);
        let quantities = Truth::fleet_catch(self.names.fleets.len()) + self.details.len()..self.series[0].column;
        details.chain(quantities.filter(|&column| !self.names.columns[column].is_empty())).collect()
    }

    /// The column of one stock's detail, if the model has it.
    pub(super) fn detail(&self, what: What, stock: usize) -> Option<usize> {
        self.details
            .iter()
            .find(|detail| detail.what == what && detail.stock == Some(stock))
            .map(|detail| detail.column)
    }

    /// The column of one stock's true value.
    pub fn column_of(&self, truth: Truth, stock: usize) -> usize {
        self.detail(What::Whole(truth), stock).unwrap_or(truth as usize)
    }

    /// All series but the reported catch.
    pub fn indices(&self) -> &[Series] {
        &self.series[1..]
    }

    /// The names of the seasons, which all stocks have; none if the year is not divided.
    pub fn seasons(&self) -> &[String] {
        &self.stocks[0].classes.seasons
    }

    /// The cells of all stocks together.
    pub fn cells(&self) -> usize {
        self.stocks.iter().map(|stock| stock.shape.cells).sum()
    }

    /// Whether a year is tried before it is fished, to find the effort of fleets that catch several stocks.
    pub fn tries_years(&self) -> bool {
        !self.shared_fleets.is_empty()
    }

    /// How many times a year each stock is tried, at most.
    pub fn trials(&self) -> usize {
        if self.tries_years() { TRIALS } else { 0 }
    }

    /// About how many operations the stocks take in a year.
    pub fn work(&self) -> usize {
        let steps = 1 + usize::from(self.has_dynamic_ssb0) + self.trials();
        steps * self.stocks.iter().map(|stock| stock.shape.work).sum::<usize>()
    }

    /// Whether advice as effort needs MSY, to know how to divide it among some stock's gears.
    pub fn divides_effort_as_at_msy(&self) -> bool {
        self.stocks.iter().any(|stock| stock.fleets.has_several_quota_gears() && !stock.fleets.has_relative_f())
    }

    /// The places among a replicate's constants of each series' fitted catchability, which is 1 if it has none. They
    /// follow the named constants, and each stock's own follow them.
    pub(super) fn scales(&self) -> Range<usize> {
        self.names.constants.len()..self.names.constants.len() + self.series.len()
    }

    pub(super) fn constant_count(&self) -> usize {
        self.stocks[self.stocks.len() - 1].places.pool.end
    }

    /// Gives each stock its places, once all its measurements are known.
    pub(super) fn place_stocks(&mut self) {
        let next = |end: &mut usize, count: usize| {
            *end += count;
            *end - count..*end
        };
        let (mut cells, mut coefficients, mut levers) = (0, 0, 0);
        let (mut memory, mut constants) = (self.series.len(), self.scales().end);
        for stock in &mut self.stocks {
            stock.shape = stock.stock.shape();
            let places = &mut stock.places;
            places.cells = next(&mut cells, stock.shape.cells);
            places.coefficients = next(&mut coefficients, stock.shape.coefficients);
            places.levers = next(&mut levers, stock.levers.len());
            places.memory = next(&mut memory, Variation::MEMORY + stock.fleets.memory_len());
            places.curve = next(&mut constants, stock.shape.curve.number_count());
            places.fixed_tacs = next(&mut constants, stock.fixed_tacs.len());
            places.f_per_share = next(&mut constants, stock.shape.gears);
            places.pool = next(&mut constants, stock.variation.pool_len());
        }
    }
}
