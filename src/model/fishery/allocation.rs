//! The fleets' settings in a year: how the TAC, the past catch and the fishing mortality are divided among them.

use super::fleet::{Fleet, Fleets, Kind};
use crate::ground::number::Scalar;
use crate::model::setting::{Axes, Case, Point, Setting};
use crate::model::stock::Stock;

/// Shares may miss a sum of 1 by this much.
const SLACK: f64 = 1e-6;

/// How the first projected year's fishing is divided among the gears.
pub struct Allocation<N> {
    /// For each gear, its share of the TAC.
    pub shares: Vec<N>,
    /// For each gear, its part of the fishing mortality, if the study gives `relative_f`.
    pub mortality: Option<Vec<N>>,
    /// For each gear and, within it, each season: the season's share of the gear's part, and the F that the gear keeps
    /// whatever the advice.
    pub by_season: Vec<N>,
    pub held: Vec<N>,
}

impl Fleets {
    /// `amount` in each season: its own value if it has one, else its share of the year's.
    fn by_season<N: Scalar>(&self, fleet: &Fleet, amount: &Setting, year: i32, case: &Case<N>) -> Vec<N> {
        let points = (0..self.seasons).map(|season| Point { season, ..Point::year(year) });
        if amount.varies_with(Axes::SEASON) {
            return points.map(|point| amount.at(point, case)).collect();
        }
        let mut shares: Vec<N> = self.usual_season_shares.iter().map(|&share| share.into()).collect();
        if let Some(given) = &fleet.season_shares {
            shares = points.map(|point| given.at(point, case)).collect();
            check_sum(&shares, given, || format!("the season shares of `{}`", fleet.name), case);
        }
        let whole = amount.at(Point::year(year), case);
        shares.into_iter().map(|share| share * whole).collect()
    }

    /// A setting in `year`. A past year for which it has no value takes that of the next year with one.
    fn reaching_back<N: Scalar>(&self, setting: &Setting, year: i32, case: &Case<N>) -> N {
        let past_years = if setting.varies_with(Axes::YEAR) { year..self.first_projected } else { 0..0 };
        let in_past = past_years.into_iter().find_map(|y| Some((y, setting.if_usable(Point::year(y), case)?)));
        let projected = year.max(self.first_projected);
        let (taken_from, value) = in_past.unwrap_or_else(|| (projected, setting.at(Point::year(projected), case)));
        if taken_from != year && setting.varies_with(Axes::YEAR) {
            let path = setting.path();
            case.note(path, || {
                format!("`{path}` has no usable value for {year}, so the past takes that of {taken_from}")
            });
        }
        value
    }

    /// Each fleet's share of the TAC in `year`. A past year whose shares the study does not give takes
    /// those of the next year that has them.
    pub(super) fn shares<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let yearly = self.quota().any(|fleet| fleet.amount.varies_with(Axes::YEAR));
        let past_years = if yearly { year..self.first_projected } else { 0..0 };
        let in_past = past_years.into_iter().find_map(|y| Some((y, self.past_shares(y, case)?)));
        let (taken_from, shares) = in_past.unwrap_or_else(|| {
            let projected = year.max(self.first_projected);
            let share = |fleet: &Fleet| match fleet.kind {
                Kind::Quota => fleet.amount.at(Point::year(projected), case),
                Kind::Outside | Kind::Fixed | Kind::Bycatch => 0.0.into(),
            };
            (projected, self.fleets.iter().map(share).collect())
        });
        if yearly && taken_from != year {
            case.note("share", || {
                format!("the fleets' `share` for {year} is missing or does not sum to 1, so the past takes the shares of {taken_from}")
            });
        }
        let first = self.quota().next().unwrap_or(&self.fleets[0]);
        let when = || if yearly { format!("in {taken_from}, ") } else { String::new() };
        check_sum(&shares, &first.amount, || when() + "the fleets' shares of the TAC", case);
        shares
    }

    /// The shares that the study gives for a past year, if they sum to 1. A fleet with none yet has 0.
    fn past_shares<N: Scalar>(&self, year: i32, case: &Case<N>) -> Option<Vec<N>> {
        if self.quota().any(|fleet| case.is_unknown(&fleet.amount)) {
            // Which year's shares hold may then differ between replicates, for every fleet.
            return Some(vec![f64::NAN.into(); self.fleets.len()]);
        }
        let share = |fleet: &Fleet| match fleet.kind {
            Kind::Quota => fleet.amount.if_usable(Point::year(year), case),
            Kind::Outside | Kind::Fixed | Kind::Bycatch => Some(0.0.into()),
        };
        let given: Vec<Option<N>> = self.fleets.iter().map(share).collect();
        let sum = N::total(given.iter().flatten().copied());
        (!sum.is_missing() && !sum.is_outside(1.0 - SLACK, 1.0 + SLACK))
            .then(|| given.into_iter().map(|share| share.unwrap_or(0.0.into())).collect())
    }

    /// Each fleet's part of F in a projected year under `relative_f`. A fleet with no share that year has none.
    fn relative_f<N: Scalar>(&self, shares: &[N], year: i32, case: &Case<N>) -> Vec<N> {
        let mut parts = vec![N::from(0.0); self.fleets.len()];
        let mut named = None;
        for (f, fleet) in self.fleets.iter().enumerate().filter(|(_, fleet)| fleet.kind == Kind::Quota) {
            if let Some(relative_f) = &fleet.relative_f {
                let seasons = if relative_f.varies_with(Axes::SEASON) { self.seasons } else { 1 };
                let by_season = (0..seasons).map(|season| relative_f.at(Point { season, ..Point::year(year) }, case));
                parts[f] = shares[f].more(0.0) * N::total(by_season);
                named.get_or_insert(relative_f);
            }
        }
        let total = N::total(parts.iter().copied());
        if let Some(setting) = named.filter(|_| total.is_zero_or_less()) {
            let message = format!("in {year}, `relative_f` is 0 for every fleet with a share of the TAC");
            case.fail(|| setting.error(message).help("give one of them a part of F, or remove `relative_f`"));
        }
        parts.into_iter().map(|part| part.per(total)).collect()
    }

    /// Each season's share of a fleet's F: as its `relative_f` says, or else as its catch is divided.
    fn f_by_season<N: Scalar>(&self, fleet: &Fleet, year: i32, case: &Case<N>) -> Vec<N> {
        let is_given = |part: &&Setting| part.varies_with(Axes::SEASON) && fleet.kind == Kind::Quota;
        let whole = Setting::from(1.0);
        let parts = self.by_season(fleet, fleet.relative_f.as_ref().filter(is_given).unwrap_or(&whole), year, case);
        let total = N::total(parts.iter().copied());
        parts.into_iter().map(|part| part.per(total)).collect()
    }

    /// A fleet's catch in each season of a past year: its own, or its part of the total.
    fn past_catch<N: Scalar>(&self, f: usize, shares: &[N], year: i32, case: &Case<N>) -> Vec<N> {
        let fleet = &self.fleets[f];
        match (&fleet.history, &self.history) {
            (Some(own), _) => self.by_season(fleet, own, year, case),
            (None, Some(total)) if fleet.kind == Kind::Quota => {
                let sharing = self.fleets.iter().zip(shares).filter(|(fleet, _)| fleet.history.is_none());
                let all_shares = N::total(sharing.map(|(_, &share)| share));
                let catches = self.by_season(fleet, total, year, case);
                if all_shares.is_zero_or_less() && catches.iter().any(|catch| catch.value() > 0.0) {
                    let error = total.error(format!("no fleet takes this catch in {year}"));
                    case.fail(|| error.help("give a `share` in that year to a fleet with no `history` of its own"));
                }
                let part = shares[f].per(all_shares);
                catches.into_iter().map(|catch| catch * part).collect()
            }
            _ => vec![0.0.into(); self.seasons],
        }
    }

    /// Adds the fleets' settings in `year` to `row`, in the order in which [`Self::aim`] reads them.
    /// In the history the amounts are catches, which the step takes as shares of a TAC of 1.
    pub fn settings<N: Scalar>(&self, stock: &Stock, year: i32, case: &Case<N>, row: &mut Vec<N>) {
        let (zero, one) = (N::from(0.0), N::from(1.0));
        let is_past = year < self.first_projected;
        let shares = self.shares(year, case);
        let parts_of_f = (self.has_relative_f() && !is_past).then(|| self.relative_f(&shares, year, case));
        row.push(self.reaching_back(&self.catchability, year, case));
        for (f, fleet) in self.fleets.iter().enumerate() {
            row.extend([shares[f], self.reaching_back(&fleet.price, year, case)]);
            if is_past {
                let (rho, step_sd, bias, f_per_share) = (zero, zero, one, one);
                row.extend([rho, step_sd, bias, f_per_share, self.reaching_back(&fleet.catchability, year, case)]);
                let amounts = self.past_catch(f, &shares, year, case);
                row.extend(if fleet.history_is_f { as_mean_f(amounts, fleet, stock, year, case) } else { amounts });
                row.extend(vec![zero; if self.has_relative_f_by_season() { self.seasons } else { 0 }]);
                continue;
            }
            let at = |setting: &Setting| setting.at(Point::year(year), case);
            // The error starts with its full variance.
            let rho = if year > self.first_projected { at(&fleet.autocorrelation) } else { zero };
            let step_sd = at(&fleet.sd) * (rho * rho).rest().sqrt();
            let f_per_share = match &parts_of_f {
                Some(parts) if fleet.kind == Kind::Quota => parts[f].per(shares[f]),
                _ => one,
            };
            row.extend([rho, step_sd, at(&fleet.bias), f_per_share, at(&fleet.catchability)]);
            row.extend(self.amounts(fleet, stock, year, case));
            if self.has_relative_f_by_season() {
                row.extend(self.f_by_season(fleet, year, case));
            }
        }
    }

    /// A fleet's share, catch or F in each season of a projected year.
    fn amounts<N: Scalar>(&self, fleet: &Fleet, stock: &Stock, year: i32, case: &Case<N>) -> Vec<N> {
        let amounts = self.by_season(fleet, &fleet.amount, year, case);
        if fleet.kind == Kind::Bycatch { as_mean_f(amounts, fleet, stock, year, case) } else { amounts }
    }

    pub fn allocation<N: Scalar>(&self, stock: &Stock, case: &Case<N>) -> Allocation<N> {
        let year = self.first_projected;
        let parts_of_f = self.has_relative_f().then(|| self.relative_f(&self.shares(year, case), year, case));
        let mut shares = vec![N::from(0.0); self.gears * self.seasons];
        let (mut by_season, mut held) = (shares.clone(), shares.clone());
        for (f, fleet) in
            self.fleets.iter().enumerate().filter(|(_, fleet)| matches!(fleet.kind, Kind::Quota | Kind::Bycatch))
        {
            let amounts = self.amounts(fleet, stock, year, case);
            let mut weights = amounts.clone();
            if let Some(parts) = parts_of_f.as_ref().filter(|_| self.has_relative_f_by_season()) {
                weights = self.f_by_season(fleet, year, case).into_iter().map(|share| share * parts[f]).collect();
            }
            for (at, (amount, weight)) in (fleet.gear * self.seasons..).zip(amounts.into_iter().zip(weights)) {
                let sums = if fleet.kind == Kind::Quota { &mut shares } else { &mut held };
                sums[at] = sums[at] + amount;
                by_season[at] = by_season[at] + weight;
            }
        }
        for weights in by_season.chunks_mut(self.seasons) {
            let whole = N::total(weights.iter().copied());
            for weight in weights {
                *weight = whole.more(0.0).select(weight.per(whole), (1.0 / self.seasons as f64).into());
            }
        }
        let of_gears = |parts: Vec<N>| {
            (0..self.gears).map(|gear| N::total(self.members(gear).iter().map(|&f| parts[f]))).collect()
        };
        let shares = shares.chunks(self.seasons).map(|seasons| N::total(seasons.iter().copied())).collect();
        Allocation { shares, mortality: parts_of_f.map(of_gears), by_season, held }
    }
}

/// A fleet's own F in each season multiplies its selectivity as that is written. With `mean_f_ages` the step takes the mean F.
fn as_mean_f<N: Scalar>(by_season: Vec<N>, fleet: &Fleet, stock: &Stock, year: i32, case: &Case<N>) -> Vec<N> {
    let Some(stock) = stock.by_age() else { return by_season };
    by_season
        .into_iter()
        .enumerate()
        .map(|(season, f)| f * stock.mean_f_per_f(fleet.gear, year, season, case))
        .collect()
}

fn check_sum<N: Scalar>(shares: &[N], setting: &Setting, what: impl FnOnce() -> String, case: &Case<N>) {
    let sum = N::total(shares.iter().copied());
    if sum.is_outside(1.0 - SLACK, 1.0 + SLACK) {
        let sum = sum.value();
        let shares: Vec<String> =
            shares.iter().filter(|share| share.value() > 0.0).map(|share| share.value().to_string()).collect();
        let message = format!("{} sum to {}: {}", what(), (sum * 1e9).round() / 1e9, shares.join(" + "));
        case.fail(|| setting.error(message).help("make them sum to 1; a third can be written \"1/3\""));
    }
}
