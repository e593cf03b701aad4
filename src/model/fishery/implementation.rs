//! How advice becomes what each fleet sets out to catch.
//!
//! A fleet aims at share × advice × bias × e^ε, where ε = ρ ε′ + √(1 − ρ²) σ z, with no bias correction.
//! The fleets of one gear divide its landings in proportion to their aims.

use super::fleet::{Fleet, Fleets, Kind};
use super::{Row, Year};
use crate::ground::number::{Real, Scalar};
use crate::model::setting::{Axes, Case, Point, Setting};
use crate::model::stock::Demand;

/// Shares may miss a sum of 1 by this much.
const SLACK: f64 = 1e-6;

/// This year's advice in each of its forms; those not in force are 0.
#[derive(Clone, Copy)]
pub struct Advice<N> {
    pub tac: N,
    pub harvest: N,
    pub effort: N,
    pub by_effort: N,
}

impl<N: Real> Advice<N> {
    pub fn tac(tac: N) -> Self {
        Self { tac, harvest: 0.0.into(), effort: 0.0.into(), by_effort: 0.0.into() }
    }
}

/// What the fleets set out to do in one year.
pub struct Aims<N> {
    pub demands: Vec<Demand<N>>,
    /// For each fleet and season, its part of its gear's landings.
    pub parts: Vec<N>,
    /// For each fleet: its share of the TAC, a number that is above 0 if it goes fishing, and its price.
    pub shares: Vec<N>,
    pub amounts: Vec<N>,
    pub prices: Vec<N>,
    /// Fishing mortality per unit of effort.
    pub catchability: N,
}

/// How the first projected year's fishing is divided among the gears that share the TAC.
pub struct Allocation {
    /// For each gear and, within it, each season: its share of the TAC.
    pub shares: Vec<f64>,
    /// For each gear, its part of the fishing mortality, if the study gives `relative_f`.
    pub mortality: Option<Vec<f64>>,
}

/// One fleet's part in one year.
struct FleetYear<N> {
    share: N,
    price: N,
    /// Under `relative_f`, its part of F over its share of the TAC.
    f_per_share: N,
    /// Its share or catch over the year, before the error.
    amount: N,
    /// Its share or catch in each season, with the error.
    aims: Vec<N>,
}

impl Fleets {
    /// The length of the fleets' memory: each one's last error.
    pub fn memory_len(&self) -> usize {
        self.fleets.len()
    }

    /// `amount` in each season: its own value if it has one, else its share of the year's.
    fn by_season<N: Scalar>(&self, fleet: &Fleet, amount: &Setting, year: i32, case: &Case<N>) -> Vec<N> {
        let points = (0..self.seasons).map(|season| Point { season, ..Point::year(year) });
        if amount.varies_with(Axes::SEASON) {
            return points.map(|point| amount.at(point, case)).collect();
        }
        let shares: Vec<N> = points.map(|point| fleet.season_shares.at(point, case)).collect();
        check_sum(&shares, &fleet.season_shares, || format!("the season shares of `{}`", fleet.name), case);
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
    fn shares<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        let yearly = self.quota().any(|fleet| fleet.amount.varies_with(Axes::YEAR));
        let past_years = if yearly { year..self.first_projected } else { 0..0 };
        let in_past = past_years.into_iter().find_map(|y| Some((y, self.past_shares(y, case)?)));
        let (taken_from, shares) = in_past.unwrap_or_else(|| {
            let projected = year.max(self.first_projected);
            let share = |fleet: &Fleet| match fleet.kind {
                Kind::Quota => fleet.amount.at(Point::year(projected), case),
                Kind::Outside | Kind::Fixed => 0.0.into(),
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
            Kind::Outside | Kind::Fixed => Some(0.0.into()),
        };
        let given: Vec<Option<N>> = self.fleets.iter().map(share).collect();
        let sum: f64 = given.iter().flatten().map(|share| share.value()).sum();
        ((sum - 1.0).abs() <= SLACK).then(|| given.into_iter().map(|share| share.unwrap_or(0.0.into())).collect())
    }

    /// Each fleet's part of F in a projected year under `relative_f`. A fleet with no share that year has none.
    fn relative_f<N: Scalar>(&self, shares: &[N], year: i32, case: &Case<N>) -> Vec<N> {
        let mut parts = vec![N::from(0.0); self.fleets.len()];
        let mut named = None;
        for (f, fleet) in self.fleets.iter().enumerate().filter(|(_, fleet)| fleet.kind == Kind::Quota) {
            if let Some(relative_f) = &fleet.relative_f {
                parts[f] = shares[f].more(0.0) * relative_f.at(Point::year(year), case);
                named.get_or_insert(relative_f);
            }
        }
        let total = N::total(parts.iter().copied());
        if let Some(setting) = named.filter(|_| total.value() == 0.0) {
            let message = format!("in {year}, `relative_f` is 0 for every fleet with a share of the TAC");
            case.fail(|| setting.error(message).help("give one of them a part of F, or remove `relative_f`"));
        }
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
                if all_shares.value() == 0.0 && catches.iter().any(|catch| catch.value() > 0.0) {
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
    pub fn settings<N: Scalar>(&self, year: i32, case: &Case<N>, row: &mut Vec<N>) {
        let (zero, one) = (N::from(0.0), N::from(1.0));
        let is_past = year < self.first_projected;
        let shares = self.shares(year, case);
        let parts_of_f = (self.has_relative_f() && !is_past).then(|| self.relative_f(&shares, year, case));
        row.push(self.reaching_back(&self.catchability, year, case));
        for (f, fleet) in self.fleets.iter().enumerate() {
            row.extend([shares[f], self.reaching_back(&fleet.price, year, case)]);
            if is_past {
                let (rho, step_sd, bias, f_per_share) = (zero, zero, one, one);
                row.extend([rho, step_sd, bias, f_per_share]);
                row.extend(self.past_catch(f, &shares, year, case));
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
            row.extend([rho, step_sd, at(&fleet.bias), f_per_share]);
            row.extend(self.by_season(fleet, &fleet.amount, year, case));
        }
    }

    pub fn allocation(&self, case: &Case<f64>) -> Allocation {
        let year = self.first_projected;
        let mut shares = vec![0.0; self.gears * self.seasons];
        for fleet in self.quota() {
            for (season, share) in self.by_season(fleet, &fleet.amount, year, case).into_iter().enumerate() {
                shares[fleet.gear * self.seasons + season] += share;
            }
        }
        let mortality = self.has_relative_f().then(|| {
            let parts = self.relative_f(&self.shares(year, case), year, case);
            (0..self.gears).map(|gear| self.members(gear).iter().map(|&f| parts[f]).sum()).collect()
        });
        Allocation { shares, mortality }
    }

    /// What the fleets set out to do under `advice`. `errors` are last year's ε, and become this year's.
    ///
    /// Under advice as effort E, a fleet's F is E × catchability × its part × bias × e^ε. The parts sum to
    /// 1 every year. They are in the ratio of `relative_f`, or else of share × the gear's `f_per_share`.
    pub fn aim<N: Real>(
        &self,
        year: &Year<N>,
        row: &mut Row<N>,
        advice: Advice<N>,
        f_per_share: &[N],
        errors: &mut [N],
    ) -> Aims<N> {
        let [catchability] = row.take();
        let mut years = Vec::new();
        for (fleet, error) in self.fleets.iter().zip(errors) {
            let [share, price, rho, step_sd, bias, f_per_share] = row.take();
            let by_season = row.slice(self.seasons);
            *error = rho * *error + step_sd * year.draw(fleet.stream);
            let factor = error.exp();
            let amount = N::total(by_season.iter().copied()) * bias;
            years.push(FleetYear {
                aims: by_season.iter().map(|&amount| amount * bias * factor).collect(),
                amount: if self.has_relative_f() {
                    advice.by_effort.select(amount * f_per_share, amount)
                } else {
                    amount
                },
                share,
                price,
                f_per_share,
            });
        }
        let weighted_shares = self.fleets.iter().zip(&years).map(|(fleet, year)| year.share * f_per_share[fleet.gear]);
        let all_f = N::total(weighted_shares);

        let mut parts = vec![N::from(1.0); self.fleets.len() * self.seasons];
        let mut demands = Vec::new();
        for (gear, &gear_f_per_share) in f_per_share.iter().enumerate() {
            let members = self.members(gear);
            let kind = self.fleets[members[0]].kind;
            let by_relative_f = kind == Kind::Quota && self.has_relative_f();
            for season in 0..self.seasons {
                let aim_of = |f: usize| years[f].aims[season];
                let effort_of = |f: usize| aim_of(f) * years[f].f_per_share;
                let aim = N::total(members.iter().map(|&f| aim_of(f)));
                let effort = match kind {
                    Kind::Quota if by_relative_f => N::total(members.iter().map(|&f| effort_of(f))),
                    Kind::Quota if self.has_several_quota_gears() => gear_f_per_share.per(all_f) * aim,
                    _ => aim,
                };
                for &f in members.iter().filter(|_| members.len() > 1) {
                    let by_aim = aim_of(f).per(aim);
                    parts[f * self.seasons + season] =
                        if by_relative_f { advice.by_effort.select(effort_of(f).per(effort), by_aim) } else { by_aim };
                }
                demands.push(match kind {
                    Kind::Fixed => {
                        Demand { catch: aim, harvest: 0.0.into(), effort: 0.0.into(), by_effort: 0.0.into() }
                    }
                    Kind::Quota | Kind::Outside => Demand {
                        catch: advice.tac * aim,
                        harvest: advice.harvest * aim,
                        effort: advice.effort * (catchability * effort),
                        by_effort: advice.by_effort,
                    },
                });
            }
        }
        Aims {
            shares: years.iter().map(|year| year.share).collect(),
            amounts: years.iter().map(|year| year.amount).collect(),
            prices: years.iter().map(|year| year.price).collect(),
            demands,
            parts,
            catchability,
        }
    }
}

fn check_sum<N: Scalar>(shares: &[N], setting: &Setting, what: impl FnOnce() -> String, case: &Case<N>) {
    let sum: f64 = shares.iter().map(|share| share.value()).sum();
    if (sum - 1.0).abs() > SLACK {
        let shares: Vec<String> =
            shares.iter().filter(|share| share.value() > 0.0).map(|share| share.value().to_string()).collect();
        let message = format!("{} sum to {}: {}", what(), (sum * 1e9).round() / 1e9, shares.join(" + "));
        case.fail(|| setting.error(message).help("make them sum to 1; a third can be written \"1/3\""));
    }
}
