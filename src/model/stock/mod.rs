//! Stock models. Each steps a population through one year.
//!
//! A model turns its settings into a flat row of *coefficients*, once for each run of years in which
//! they do not change. Its step reads only those, its state and the year's [`Drivers`].

mod age;
mod areas;
mod exchange;
mod linear;
mod looped;
mod places;
mod production;
mod recruitment;
mod size;
mod steady;

pub use age::{catch, read_age_span};
pub use areas::{Areas, MAX_AREAS};
pub use exchange::{Demand, Drivers, Outcome};
pub use linear::mean_of_rows;
pub use looped::{Looped, Source, Table, wgsl_constants};
pub use production::SHAPES;
pub use recruitment::{CURVE_KEYS, Curve, CurveForm, CurveKind, Drawn, Fitted, FittedCurve, Pair};
pub use size::{Composition, Growth, SizeStock};

use self::steady::Renewed;
use crate::ground::error::Result;
use crate::ground::number::{Real, Scalar};
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Case, Section, Setting, SettingReader};

const MAX_SEASONS: usize = 12;

/// The sizes that a model's code is built around.
#[derive(Clone, Debug)]
pub struct Shape {
    /// The length of the state.
    pub cells: usize,
    /// The length of a year's coefficients.
    pub coefficients: usize,
    /// Fleets that fish alike share a gear.
    pub gears: usize,
    pub seasons: usize,
    pub areas: usize,
    pub growth_groups: usize,
    /// The measurements that indices and quantities have asked for.
    pub probes: usize,
    /// 1 if a step makes next year's recruits, 0 if it makes its own year's.
    pub recruits_lead: i32,
    pub curve: CurveForm,
    /// The highest fishing mortality that the model allows; its default, if the cap is not a plain number.
    pub max_f: f64,
    /// About how many operations a step takes.
    pub work: usize,
}

/// A measurement of the stock: one probe, or the ratio of two.
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    pub probe: usize,
    pub per: Option<usize>,
    /// If next year's recruits are counted too, two probes whose ratio is what each of them adds.
    pub per_recruit: Option<[usize; 2]>,
}

impl Measurement {
    fn of(probe: usize, per: Option<usize>) -> Self {
        Self { probe, per, per_recruit: None }
    }
}

/// What an index or a quantity can ask a stock to measure.
pub struct Measurable {
    /// The values of `of`, such as `biomass`.
    pub kinds: &'static [&'static str],
    /// The keys that go with them, such as `ages`.
    pub keys: &'static [&'static str],
}

/// A regulation, such as a size limit, that `[management]` sets and a rule may change.
#[derive(Clone, Debug)]
pub struct Lever {
    pub name: String,
    pub default: f64,
    pub bounds: Bounds,
}

/// A stock before its history.
pub struct Beginning<N> {
    pub curve: Curve<N>,
    /// The state at the start of the history's first year.
    pub state: Vec<N>,
    /// What that would be had the stock never been fished.
    pub unfished: Vec<N>,
}

/// What every stock model provides.
pub trait Dynamics {
    fn shape(&self) -> Shape;

    fn areas(&self) -> &Areas;

    /// The share of a year's catch that a fleet takes in each season, unless the study says.
    fn usual_season_shares(&self) -> Vec<f64> {
        let seasons = self.shape().seasons;
        vec![1.0 / seasons as f64; seasons]
    }

    /// The keys of a fleet that say how it fishes.
    fn gear_keys(&self) -> &'static [&'static str];

    /// Adds the gear that `fleet` describes.
    fn add_gear(&mut self, fleet: &mut Section) -> Result<()>;

    fn measurements(&self) -> Measurable;

    /// Adds the measurement `of` that `section` describes; `gear` is that of its `fleet`, if any.
    fn add_measurement(&mut self, of: &str, section: &mut Section, gear: Option<usize>) -> Result<Measurement>;

    fn levers(&self) -> Vec<Lever> {
        Vec::new()
    }

    /// If one season's values of the levers cannot hold together: the two at odds, and why.
    fn lever_conflict(&self, _levers: &[f64]) -> Option<([usize; 2], String)> {
        None
    }

    /// The highest fishing mortality that a replicate with these coefficients allows.
    fn max_f<N: Real>(&self, c: &[N]) -> N;

    /// What is allowed but suspect in the stock's settings for `year`.
    fn notes(&self, _year: i32, _case: &Case<f64>) -> Vec<String> {
        Vec::new()
    }

    fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N>;

    /// The mean of several years' coefficients.
    fn mean_coefficients<N: Scalar>(&self, by_year: &[Vec<N>]) -> Vec<N> {
        linear::mean_of_rows(by_year)
    }

    /// The stock at the start of `year`, the first of the history. `unfished` has no fishing and a constant
    /// recruitment of 1.
    fn start<N: Scalar>(&self, c: &[N], unfished: &Drivers<N>, year: i32, case: &Case<N>) -> Beginning<N>;

    /// The state that [`Self::step`] leaves unchanged under `drivers`, whose fishing is by effort.
    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N>;

    /// One year.
    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N>;

    /// The step as loops for a GPU, if the stock can have too many cells for its arithmetic to be written out.
    fn looped(&self) -> Option<Looped> {
        None
    }
}

#[derive(Debug)]
pub enum Stock {
    Age(Box<age::Age>),
    Production(Box<production::Production>),
    Size(Box<SizeStock>),
}

impl Stock {
    /// Reads `[stock]` and the curve in `[recruitment]`, and sets the reader's classes.
    pub fn read(stock: &Entry, recruitment: &Entry, reader: &mut SettingReader) -> Result<Self> {
        type Read = fn(&Entry, &Entry, &mut SettingReader) -> Result<Stock>;
        let kinds: [(&str, Read); 4] = [
            ("age", |s, r, reader| Ok(Self::Age(Box::new(age::Age::read(s, r, reader)?)))),
            ("production", |s, r, reader| Ok(Self::Production(Box::new(production::Production::read(s, r, reader)?)))),
            ("length", |s, r, reader| Ok(Self::Size(Box::new(SizeStock::read_length(s, r, reader)?)))),
            ("moult", |s, r, reader| Ok(Self::Size(Box::new(SizeStock::read_moult(s, r, reader)?)))),
        ];
        stock.table()?;
        let names = kinds.map(|(name, _)| format!("{name:?}")).join(", ");
        stock.need("type", &format!("one of {names}"))?.choice(&kinds)?(stock, recruitment, reader)
    }

    pub fn fitted_curve(&self) -> Option<&FittedCurve> {
        match self {
            Self::Age(model) => model.curve_settings().fitted(),
            Self::Size(model) => model.curve_settings().fitted(),
            Self::Production(_) => None,
        }
    }

    pub fn by_age(&self) -> Option<&age::Age> {
        if let Self::Age(model) = self { Some(model) } else { None }
    }
}

macro_rules! each_model {
    ($stock:expr, $model:ident => $call:expr) => {
        match $stock {
            Stock::Age($model) => $call,
            Stock::Production($model) => $call,
            Stock::Size($model) => $call,
        }
    };
}

impl Dynamics for Stock {
    fn shape(&self) -> Shape {
        each_model!(self, model => model.shape())
    }
    fn areas(&self) -> &Areas {
        each_model!(self, model => model.areas())
    }
    fn usual_season_shares(&self) -> Vec<f64> {
        each_model!(self, model => model.usual_season_shares())
    }
    fn mean_coefficients<N: Scalar>(&self, by_year: &[Vec<N>]) -> Vec<N> {
        each_model!(self, model => model.mean_coefficients(by_year))
    }
    fn gear_keys(&self) -> &'static [&'static str] {
        each_model!(self, model => model.gear_keys())
    }
    fn add_gear(&mut self, fleet: &mut Section) -> Result<()> {
        each_model!(self, model => model.add_gear(fleet))
    }
    fn measurements(&self) -> Measurable {
        each_model!(self, model => model.measurements())
    }
    fn add_measurement(&mut self, of: &str, section: &mut Section, gear: Option<usize>) -> Result<Measurement> {
        each_model!(self, model => model.add_measurement(of, section, gear))
    }
    fn levers(&self) -> Vec<Lever> {
        each_model!(self, model => model.levers())
    }
    fn lever_conflict(&self, levers: &[f64]) -> Option<([usize; 2], String)> {
        each_model!(self, model => model.lever_conflict(levers))
    }
    fn max_f<N: Real>(&self, c: &[N]) -> N {
        each_model!(self, model => model.max_f(c))
    }
    fn notes(&self, year: i32, case: &Case<f64>) -> Vec<String> {
        each_model!(self, model => model.notes(year, case))
    }
    fn coefficients<N: Scalar>(&self, year: i32, case: &Case<N>) -> Vec<N> {
        each_model!(self, model => model.coefficients(year, case))
    }
    fn start<N: Scalar>(&self, c: &[N], unfished: &Drivers<N>, year: i32, case: &Case<N>) -> Beginning<N> {
        each_model!(self, model => model.start(c, unfished, year, case))
    }
    fn equilibrium<N: Scalar>(&self, c: &[N], drivers: &Drivers<N>) -> Vec<N> {
        each_model!(self, model => model.equilibrium(c, drivers))
    }
    fn step<N: Real>(&self, c: &[N], state: &mut [N], drivers: &Drivers<N>) -> Outcome<N> {
        each_model!(self, model => model.step(c, state, drivers))
    }
    fn looped(&self) -> Option<Looped> {
        each_model!(self, model => model.looped())
    }
}

/// The starting stock as a share of the unfished one. The upper bound catches a percentage.
fn read_initial_depletion(stock: &mut Section) -> Result<Setting> {
    let words = "a share of the unfished stock, above 0 and at most 3, such as 0.4 for 40%";
    let depletion = stock.or("initial_depletion", 1.0, Axes::NONE, Bounds { high: 3.0, words, ..Bounds::POSITIVE })?;
    if let Some(share) = depletion.number().filter(|&share| share > 1.5) {
        let note = format!("`{}` starts the stock at {share} times its unfished size", depletion.path());
        stock.reader.notes.push(note);
    }
    Ok(depletion)
}
