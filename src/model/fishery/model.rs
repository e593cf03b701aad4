//! An operating model: a stock, its fleets and what is observed of them.

use super::fleet::Fleets;
use super::history::Reference;
use super::observation::{Follows, Past, Series};
use super::reference_points::Proxy;
use super::truth::{Constant, Names, Quantity, Truth};
use super::variation::Variation;
use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::Entry;
use crate::language::noise::{PastDraws, Stream};
use crate::model::setting::{Assumed, Axes, Classes, Distribution, Setting};
use crate::model::stock::{Curve, Lever, Shape, Stock};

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

    pub fn history_years(&self) -> usize {
        (self.first - self.history_from) as usize
    }
}

#[derive(Debug)]
pub struct Model {
    pub name: String,
    pub weight: f64,
    pub calendar: Calendar,
    pub stock: Stock,
    pub shape: Shape,
    pub classes: Classes,
    pub names: Names,
    pub streams: Vec<Stream>,
    pub distributions: Vec<Distribution>,
    pub fleets: Fleets,
    /// The reported catch, then the indices.
    pub series: Vec<Series>,
    /// The stock's regulations, each with what `[management]` sets it to.
    pub levers: Vec<(Lever, Setting)>,
    pub fmsy_proxy: Option<Proxy>,
    pub unused_parameters: Vec<Entry>,
    /// The defaults that the model takes.
    pub defaults: Vec<Assumed>,
    /// The draws that `--noise` supplies for years of the history.
    pub supplied_past: Option<PastDraws>,
    /// The TACs that are already set, for the first projected years in turn.
    pub(super) fixed_tacs: Vec<Setting>,
    pub(super) notes_on_keys: Vec<String>,
    pub(super) past_tac: Option<Setting>,
    pub(super) variation: Variation,
    pub(super) quantities: Vec<Quantity>,
    pub(super) references: Vec<Reference>,
    /// Every setting that the study gives.
    pub(super) settings: Vec<Setting>,
    /// Those of them that the stock's coefficients come from.
    pub(super) stock_settings: Vec<Setting>,
}

/// Where each of a replicate's unnamed constants starts. They follow the named ones, in this order.
pub(super) struct Unnamed {
    /// The b and γ of the stock-recruitment [`Curve`].
    pub bend: usize,
    pub curve_shape: usize,
    /// The TACs that are already set.
    pub first_tac: usize,
    /// For each gear, its part of the fishing mortality over its share of the TAC.
    pub f_per_share: usize,
    /// For each series, its fitted catchability; 1 if it has none.
    pub scales: usize,
    /// The deviations to resample.
    pub pool: usize,
}

impl Model {
    /// The year at whose end a rule first gives advice.
    pub fn first_decision(&self) -> i32 {
        self.calendar.first - 1 + self.fixed_tac_years() as i32
    }

    /// For how many years from the first the TAC is already set.
    pub fn fixed_tac_years(&self) -> usize {
        self.fixed_tacs.len()
    }

    /// Those years' TACs, in tonnes, from among a replicate's constants.
    pub fn fixed_tacs<'c, N>(&self, constants: &'c [N]) -> &'c [N] {
        &constants[self.unnamed().first_tac..][..self.fixed_tac_years()]
    }

    /// Each series' name in a rule, and its lag.
    pub fn rule_series(&self) -> Vec<(&str, usize)> {
        let name = |i: usize| if i == 0 { "catch" } else { self.series[i].name.as_str() };
        (0..self.series.len()).map(|i| (name(i), self.series[i].lag)).collect()
    }

    /// Whether each replicate needs its own history and reference points.
    pub fn is_uncertain(&self) -> bool {
        let random_past = match self.variation.random_years_of_history() {
            0 => false,
            // With a lag, the last step's recruits belong to the projection, and the history need not see them.
            1 => self.shape.recruits_lead == 0 || self.first_recruits_reach_far(),
            _ => true,
        };
        random_past || self.has_simulated_data() || self.settings.iter().any(|s| s.varies_with(Axes::REPLICATE))
    }

    /// Whether the history takes any random draws.
    pub(super) fn has_random_history(&self) -> bool {
        self.variation.random_years_of_history() > 0 || self.has_simulated_data()
    }

    fn has_simulated_data(&self) -> bool {
        self.series.iter().any(|series| matches!(series.past, Past::Simulated))
    }

    /// Checks that every table of draws has rows for this many replicates.
    pub fn covers(&self, replicates: usize) -> Result<()> {
        self.settings.iter().try_for_each(|setting| setting.covers(replicates))
    }

    /// Whether two years are of one *era*, in which the stock's coefficients do not change.
    pub fn same_era(&self, a: i32, b: i32) -> bool {
        self.stock_settings.iter().all(|setting| setting.same_in(a, b, self.calendar.first))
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
        let fleets = self.fleets.fleets.len();
        let leading = [Truth::Tac, Truth::Catch, Truth::Ssb, Truth::Exploitable, Truth::Harvest, Truth::Depletion];
        let mut columns: Vec<usize> = leading.map(|truth| truth as usize).into();
        columns.extend((0..fleets).map(Truth::fleet_catch));
        columns.extend(self.indices().iter().map(|index| index.column));
        columns.push(Truth::F as usize);
        let quantities = Truth::fleet_catch(fleets)..self.series[0].column;
        columns.extend(quantities.filter(|&column| !self.names.columns[column].is_empty()));
        columns
    }

    /// All series but the reported catch.
    pub fn indices(&self) -> &[Series] {
        &self.series[1..]
    }

    pub(super) fn unnamed(&self) -> Unnamed {
        let bend = self.names.constants.len();
        let curve_shape = bend + 1;
        let first_tac = curve_shape + 1;
        let f_per_share = first_tac + self.fixed_tac_years();
        let scales = f_per_share + self.shape.gears;
        let pool = scales + self.series.len();
        Unnamed { bend, curve_shape, first_tac, f_per_share, scales, pool }
    }

    /// A replicate's stock-recruitment curve, from among its constants.
    pub(super) fn curve<N: Real>(&self, constants: &[N]) -> Curve<N> {
        let at = self.unnamed();
        Curve {
            kind: self.shape.curve,
            ssb0: constants[Constant::Ssb0 as usize],
            recruits0: constants[Constant::Recruits0 as usize],
            bend: constants[at.bend],
            shape: constants[at.curve_shape],
        }
    }
}
