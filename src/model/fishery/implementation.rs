//! How advice becomes what each fleet sets out to catch.
//!
//! A fleet aims at share × advice × bias × e^ε, where ε = ρ ε′ + √(1 − ρ²) σ z, with no bias correction.
//! The fleets of one gear divide its landings in proportion to their aims.

use super::fleet::{Fleets, Kind};
use super::{Row, Year};
use crate::ground::number::Real;
use crate::model::stock::Demand;

/// This year's advice in each of its forms; those not in force are 0.
#[derive(Clone, Copy)]
pub struct Advice<N> {
    pub tac: N,
    pub harvest: N,
    pub effort: N,
    /// 1 if it is a TAC, and 1 if it is an effort.
    pub is_tac: N,
    pub by_effort: N,
}

impl<N: Real> Advice<N> {
    pub fn tac(tac: N) -> Self {
        Self { tac, harvest: 0.0.into(), effort: 0.0.into(), is_tac: 1.0.into(), by_effort: 0.0.into() }
    }

    pub fn effort(effort: N) -> Self {
        Self { tac: 0.0.into(), harvest: 0.0.into(), effort, is_tac: 0.0.into(), by_effort: 1.0.into() }
    }
}

/// What the fleets of one stock are told in one year.
#[derive(Clone)]
pub enum Orders<'a, N> {
    /// To take the past catch, which their settings hold as shares of a TAC of 1.
    Past,
    Whole(Advice<N>),
    Pieces {
        advice: Vec<Advice<N>>,
        /// For each fleet, the piece that governs it, if any.
        piece_of: &'a [Option<usize>],
        /// 1 if each piece is the stock's whole TAC, as a fixed TAC is.
        is_whole: N,
    },
}

impl<N: Real> Orders<'_, N> {
    /// The advice of the piece that governs `fleet`.
    fn for_fleet(&self, fleet: usize) -> Advice<N> {
        match self {
            Self::Past => Advice::tac(1.0.into()),
            Self::Whole(advice) => *advice,
            Self::Pieces { advice, piece_of, .. } => {
                piece_of[fleet].map_or(Advice::effort(0.0.into()), |piece| advice[piece])
            }
        }
    }
}

/// What the fleets set out to do in one year.
pub struct Aims<N> {
    pub demands: Vec<Demand<N>>,
    /// For each fleet and season, its part of its gear's landings.
    pub parts: Vec<N>,
    pub fleets: Vec<FleetYear<N>>,
    /// Fishing mortality per unit of effort.
    pub catchability: N,
}

/// One fleet's part in one year.
pub struct FleetYear<N> {
    /// Of the stock's TAC.
    pub share: N,
    pub price: N,
    /// Its share or catch over the year, before the error. It is above 0 if the fleet goes fishing.
    pub amount: N,
    /// This stock's F for a unit of the effort that the fleet spends on all its stocks.
    pub catchability: N,
    /// Its share of a piece of advice that is a TAC, in tonnes; missing under any other advice.
    pub quota: N,
    /// The share of the year in which this stock's advice set the fleet's effort on all its stocks.
    pub choked: N,
    /// Under `relative_f`, its part of F over its share of the TAC.
    f_per_share: N,
    /// Its share or catch in each season, with the error.
    aims: Vec<N>,
    /// The same as `relative_f` divides them among the seasons.
    effort_aims: Vec<N>,
}

impl Fleets {
    /// The length of the fleets' memory: each one's last error.
    pub fn memory_len(&self) -> usize {
        self.fleets.len()
    }

    /// What the fleets set out to do under `orders`. `errors` are last year's ε, and become this year's.
    ///
    /// Under advice as effort E, a fleet's F is E × catchability × its part × bias × e^ε. The parts sum to
    /// 1 every year. They are in the ratio of `relative_f`, or else of share × the gear's `f_per_share`.
    pub fn aim<N: Real>(
        &self,
        year: &Year<N>,
        row: &mut Row<N>,
        orders: &Orders<N>,
        f_per_share: &[N],
        errors: &mut [N],
    ) -> Aims<N> {
        let zero = N::from(0.0);
        let [catchability] = row.take();
        let of_fleet = |(f, error)| self.fleet_year(f, year, row, orders.for_fleet(f), error);
        let mut years: Vec<FleetYear<N>> = errors.iter_mut().enumerate().map(of_fleet).collect();
        let weighted_shares = self.fleets.iter().zip(&years).map(|(fleet, year)| year.share * f_per_share[fleet.gear]);
        let all_f = N::total(weighted_shares);

        let mut parts = vec![N::from(1.0); self.fleets.len() * self.seasons];
        let mut demands = Vec::new();
        for (gear, &gear_f_per_share) in f_per_share.iter().enumerate() {
            let members = self.members(gear);
            let first = &self.fleets[members[0]];
            let advice = self.own_advice(members[0], orders, &years, f_per_share);
            if matches!(orders, Orders::Pieces { .. }) {
                years[members[0]].quota = advice.is_tac.select(advice.tac * years[members[0]].share, f64::NAN.into());
            }
            let by_relative_f = first.kind == Kind::Quota && self.has_relative_f();
            for season in 0..self.seasons {
                let aim_of = |f: usize| years[f].aims[season];
                let effort_of =
                    |f: usize| *years[f].effort_aims.get(season).unwrap_or(&aim_of(f)) * years[f].f_per_share;
                let aim = N::total(members.iter().map(|&f| aim_of(f)));
                let effort = match first.kind {
                    Kind::Quota if by_relative_f => N::total(members.iter().map(|&f| effort_of(f))),
                    Kind::Quota if self.has_several_quota_gears() => gear_f_per_share.per(all_f) * aim,
                    _ => aim,
                };
                for &f in members.iter().filter(|_| members.len() > 1) {
                    let by_aim = aim_of(f).per(aim);
                    parts[f * self.seasons + season] =
                        if by_relative_f { advice.by_effort.select(effort_of(f).per(effort), by_aim) } else { by_aim };
                }
                let by_own_f =
                    if matches!(orders, Orders::Past) { first.history_is_f } else { first.kind == Kind::Bycatch };
                demands.push(match first.kind {
                    _ if by_own_f => Demand::effort(aim),
                    Kind::Fixed | Kind::Bycatch => Demand { catch: aim, harvest: zero, effort: zero, by_effort: zero },
                    Kind::Quota | Kind::Outside => Demand {
                        catch: advice.tac * aim,
                        harvest: advice.harvest * aim,
                        effort: advice.effort * (catchability * effort),
                        by_effort: advice.by_effort,
                    },
                });
            }
        }
        Aims { demands, parts, fleets: years, catchability }
    }

    /// Reads one fleet's settings from `row`, and draws its error.
    fn fleet_year<N: Real>(
        &self,
        f: usize,
        year: &Year<N>,
        row: &mut Row<N>,
        advice: Advice<N>,
        error: &mut N,
    ) -> FleetYear<N> {
        let [share, price, rho, step_sd, bias, f_per_share, catchability] = row.take();
        let by_season = row.slice(self.seasons);
        let f_by_season = row.slice(if self.has_relative_f_by_season() { self.seasons } else { 0 });
        *error = rho * *error + step_sd * year.draw(self.fleets[f].stream);
        let factor = error.exp();
        let amount = N::total(by_season.iter().copied()) * bias;
        FleetYear {
            aims: by_season.iter().map(|&amount| amount * bias * factor).collect(),
            effort_aims: f_by_season.iter().map(|&part| part * amount * factor).collect(),
            amount: if self.has_relative_f() { advice.by_effort.select(amount * f_per_share, amount) } else { amount },
            quota: f64::NAN.into(),
            choked: 0.0.into(),
            share,
            price,
            catchability,
            f_per_share,
        }
    }

    /// The advice for the whole stock that would give `fleet` what its own orders do. A piece's fleets divide it in
    /// the ratio of their shares or, if it is an effort, of their parts of F.
    fn own_advice<N: Real>(
        &self,
        fleet: usize,
        orders: &Orders<N>,
        years: &[FleetYear<N>],
        f_per_share: &[N],
    ) -> Advice<N> {
        let advice = orders.for_fleet(fleet);
        let Orders::Pieces { piece_of, is_whole, .. } = orders else { return advice };
        if self.fleets[fleet].kind != Kind::Quota {
            return advice;
        }
        let part_of_f = |f: usize| {
            years[f].share * if self.has_relative_f() { years[f].f_per_share } else { f_per_share[self.fleets[f].gear] }
        };
        let in_piece = || (0..years.len()).filter(|&f| piece_of[f] == piece_of[fleet]);
        let share = is_whole.select(1.0.into(), N::total(in_piece().map(|f| years[f].share)));
        let part = N::total(in_piece().map(part_of_f)).per(N::total((0..years.len()).map(part_of_f)));
        // The floor keeps a piece whose fleets have no share this year from overflowing; they then take nothing.
        let scaled = |amount: N, by: N| amount / by.at_least(1e-9);
        Advice {
            tac: scaled(advice.tac, share),
            harvest: scaled(advice.harvest, share),
            effort: scaled(advice.effort, part),
            ..advice
        }
    }
}
