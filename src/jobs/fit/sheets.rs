//! A fit's results as tables, for its files, its page, the terminal and the library.

use serde_json::{Value, json};

use super::Fit;
use super::refits::{RETROSPECTIVE, mohns_rho};
use super::summary::Kind;

const QUANTILES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
/// The columns of [`Fit::spread`].
const SPREAD: [Column; 9] = [
    Column::Number("estimate"),
    Column::Number("se"),
    Column::Number("lower"),
    Column::Number("upper"),
    Column::Number("q05"),
    Column::Number("q25"),
    Column::Number("q50"),
    Column::Number("q75"),
    Column::Number("q95"),
];
/// All that can say which observation is meant.
pub(super) const OBSERVATION_KEYS: [Column; 7] = [
    Column::Whole("year"),
    Column::Text("season"),
    Column::Text("sex"),
    Column::Whole("age"),
    Column::Number("size"),
    Column::Number("released"),
    Column::Whole("moults"),
];

/// What a column holds, and its name.
#[derive(Clone, Copy, Debug)]
pub enum Column {
    Text(&'static str),
    Whole(&'static str),
    Number(&'static str),
    Flag(&'static str),
}

impl Column {
    pub fn name(self) -> &'static str {
        let (Self::Text(name) | Self::Whole(name) | Self::Number(name) | Self::Flag(name)) = self;
        name
    }
}

/// A missing number is null. In a fit's sheets the first column is the operating model.
pub struct Sheet {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Value>>,
}

impl Sheet {
    fn new(columns: &[Column]) -> Self {
        Self { columns: [&[Column::Text("operating_model")], columns].concat(), rows: Vec::new() }
    }

    fn add(&mut self, fit: &Fit, cells: impl IntoIterator<Item = Value>) {
        self.rows.push(std::iter::once(json!(fit.name())).chain(cells).collect());
    }

    pub fn header(&self) -> Vec<&'static str> {
        self.columns.iter().map(|column| column.name()).collect()
    }

    /// Each cell as text, with numbers as `number` words them.
    pub fn texts(&self, number: fn(f64) -> String) -> impl Iterator<Item = Vec<String>> {
        let text = move |cell: &Value| match cell {
            Value::String(text) => text.clone(),
            Value::Bool(flag) => flag.to_string(),
            _ => number(cell.as_f64().unwrap_or(f64::NAN)),
        };
        self.rows.iter().map(move |row| row.iter().map(text).collect())
    }

    /// Without the `dropped` columns, those that are empty, and the operating model if there is one.
    pub fn trimmed(self, dropped: &[&str]) -> Self {
        let says_something = |&column: &usize| match column {
            0 => self.rows.iter().any(|row| row[0] != self.rows[0][0]),
            _ => !dropped.contains(&self.columns[column].name()) && self.rows.iter().any(|row| !row[column].is_null()),
        };
        let kept: Vec<usize> = (0..self.columns.len()).filter(says_something).collect();
        let rows = self.rows.iter().map(|row| kept.iter().map(|&column| row[column].clone()).collect()).collect();
        Self { columns: kept.iter().map(|&column| self.columns[column]).collect(), rows }
    }
}

impl Fit {
    /// The estimate of the summary's value at `position`, its interval, and the quantiles of its draws.
    fn spread(&self, position: usize) -> impl Iterator<Item = Value> {
        let interval = self.shown.intervals[position];
        let shown = [self.shown.estimates[position], interval.se, interval.lower, interval.upper];
        shown.into_iter().chain(self.draws.quantiles(position, QUANTILES)).map(Value::from)
    }
}

/// The parameters and derived values that `keep` accepts.
pub fn estimates(fits: &[Fit], keep: impl Fn(&Fit, usize) -> bool) -> Sheet {
    let keys = ["name", "kind"].map(Column::Text);
    let of_sample = ["rhat", "ess_bulk", "ess_tail", "mode"].map(Column::Number);
    let mut sheet = Sheet::new(&[&keys[..], &SPREAD, &of_sample].concat());
    for fit in fits {
        for (position, label) in fit.reported(&[Kind::Parameter, Kind::Analytic, Kind::Derived]) {
            if !keep(fit, position) {
                continue;
            }
            let mut row = vec![json!(label.name), json!(format!("{:?}", label.kind).to_lowercase())];
            row.extend(fit.spread(position));
            let mixing = match fit.draws.mixing.get(position) {
                Some(mixing) => [mixing.rhat, mixing.bulk.round(), mixing.tail.round()],
                None => [f64::NAN; 3],
            };
            row.extend(mixing.map(Value::from));
            row.push(json!(fit.shown.is_of_sample.then_some(fit.summary.values[position])));
            sheet.add(fit, row);
        }
    }
    sheet
}

/// The yearly values.
pub fn history(fits: &[Fit]) -> Sheet {
    curves(fits, Kind::Yearly, Column::Whole("year"))
}

pub fn yield_curve(fits: &[Fit]) -> Sheet {
    curves(fits, Kind::Yield, Column::Number("f"))
}

fn curves(fits: &[Fit], kind: Kind, along: Column) -> Sheet {
    let mut sheet = Sheet::new(&[&[Column::Text("name"), along][..], &SPREAD].concat());
    for fit in fits {
        for (position, label) in fit.reported(&[kind]) {
            sheet.add(fit, [json!(label.name), json!(label.at)].into_iter().chain(fit.spread(position)));
        }
    }
    sheet
}

/// The highest point of each quartile of the yield curve.
pub fn yield_peaks(fits: &[Fit]) -> Sheet {
    const QUARTILES: [f64; 3] = [0.25, 0.5, 0.75];
    let mut sheet = Sheet::new(&[Column::Text("quantile"), Column::Number("highest_yield"), Column::Number("at_f")]);
    for (fit, stock) in fits.iter().flat_map(|fit| fit.problem.model.stocks.iter().map(move |stock| (fit, stock))) {
        let curve = fit.reported(&[Kind::Yield]).filter(|(_, label)| label.name == stock.own_name("yield"));
        let curve: Vec<_> =
            curve.map(|(position, label)| (label.at, fit.draws.quantiles(position, QUARTILES))).collect();
        for (quartile, share) in QUARTILES.into_iter().enumerate() {
            let own = curve.iter().map(|(f, yields)| (f, yields[quartile]));
            if let Some((f, highest)) = own.max_by(|(_, a), (_, b)| a.total_cmp(b))
                && highest > 0.0
            {
                sheet.add(
                    fit,
                    [json!(format!("{} {}%", stock.name, share * 100.0).trim_start()), json!(highest), json!(f)],
                );
            }
        }
    }
    sheet
}

/// The parts of the objective.
pub fn likelihood(fits: &[Fit]) -> Sheet {
    let keys = [Column::Text("component"), Column::Whole("observations")];
    let mut sheet = Sheet::new(&[&keys[..], &["weight", "objective", "nll", "sdnr"].map(Column::Number)].concat());
    for fit in fits {
        for (i, (name, part)) in fit.problem.components().zip(&fit.shown.components).enumerate() {
            if part.fitted.is_empty() && part.objective == 0.0 {
                continue;
            }
            let count = part.fitted.iter().filter(|term| term.residual.is_finite()).count();
            let row = [
                json!(name),
                json!((count > 0).then_some(count)),
                json!(fit.problem.data.get(i).map(|set| set.weight)),
                json!(part.objective),
                json!(part.nll),
                json!(part.sdnr),
            ];
            sheet.add(fit, row);
        }
    }
    sheet
}

/// One row for each fit.
pub fn totals(fits: &[Fit]) -> Sheet {
    let mut sheet = Sheet::new(&[
        Column::Number("objective"),
        Column::Whole("parameters"),
        Column::Number("aic"),
        Column::Whole("draws"),
        Column::Whole("divergences"),
        Column::Whole("at_max_depth"),
        Column::Number("highest_rhat"),
        Column::Number("least_ess"),
    ]);
    for fit in fits {
        let mixing = || fit.draws.mixing.iter().take(fit.problem.parameters.len());
        let has_chains = mixing().next().is_some();
        let row = [
            json!(fit.shown.objective),
            json!(fit.parameter_count()),
            json!(fit.aic()),
            json!(fit.draws.rows.len()),
            json!(has_chains.then_some(fit.draws.divergences)),
            json!(has_chains.then_some(fit.draws.deepest)),
            json!(mixing().map(|mixing| mixing.rhat).reduce(f64::max)),
            json!(mixing().map(|mixing| mixing.bulk.round()).reduce(f64::min)),
        ];
        sheet.add(fit, row);
    }
    sheet
}

/// One row for each observation. The cells of its keys are text, even where they are numbers.
pub fn residuals(fits: &[Fit]) -> Sheet {
    let values = ["observed", "expected", "sd", "residual"].map(Column::Number);
    let mut sheet = Sheet::new(&[&[Column::Text("data")][..], &OBSERVATION_KEYS, &values].concat());
    for fit in fits {
        for (set, component) in fit.problem.data.iter().zip(&fit.shown.components) {
            for (observation, term) in set.observations.iter().zip(&component.fitted) {
                let keys = set.keys(observation, &fit.problem.model);
                let mut row = vec![json!(set.name)];
                for column in OBSERVATION_KEYS {
                    let cell = keys.iter().find(|(key, _)| *key == column.name()).map(|(_, cell)| cell);
                    row.push(json!(cell));
                }
                row.extend([term.observed, term.expected, term.sd, term.residual].map(Value::from));
                sheet.add(fit, row);
            }
        }
    }
    sheet
}

pub fn retrospective(fits: &[Fit]) -> Sheet {
    let keys = [Column::Whole("data_until"), Column::Flag("converged"), Column::Whole("year")];
    let mut sheet = Sheet::new(&[keys, RETROSPECTIVE.map(|(name, _)| Column::Number(name))].concat());
    for fit in fits {
        for peel in &fit.peels {
            for (i, year) in (fit.problem.model.calendar.history_from..=peel.until).enumerate() {
                let mut row = vec![json!(peel.until), json!(peel.fault.is_none()), json!(year)];
                row.extend(peel.series.iter().map(|series| json!(series[i])));
                sheet.add(fit, row);
            }
        }
    }
    sheet
}

pub fn mohn(fits: &[Fit]) -> Sheet {
    let mut sheet = Sheet::new(&[Column::Text("quantity"), Column::Number("mohns_rho"), Column::Whole("peels")]);
    for fit in fits {
        let peels = fit.peels.iter().skip(1).filter(|peel| peel.fault.is_none()).count();
        for (name, rho) in known_rhos(fit) {
            sheet.add(fit, [json!(name), json!(rho), json!(peels)]);
        }
    }
    sheet
}

/// Mohn's rho of each quantity that has one.
pub(super) fn known_rhos(fit: &Fit) -> impl Iterator<Item = (&'static str, f64)> {
    let all = RETROSPECTIVE.into_iter().enumerate().map(|(series, (name, _))| (name, mohns_rho(&fit.peels, series)));
    all.filter(|(_, rho)| rho.is_finite())
}

pub fn profiles(fits: &[Fit]) -> Sheet {
    let mut sheet = Sheet::new(&[
        Column::Text("parameter"),
        Column::Number("value"),
        Column::Flag("converged"),
        Column::Text("component"),
        Column::Number("objective"),
    ]);
    for fit in fits {
        for profile in &fit.profiles {
            for refit in &profile.refits {
                let parts = fit.problem.components().zip(refit.components.iter().copied());
                for (name, part) in parts.chain([("total", refit.total())]) {
                    let row =
                        [json!(profile.name), json!(refit.value), json!(refit.converged), json!(name), json!(part)];
                    sheet.add(fit, row);
                }
            }
        }
    }
    sheet
}
