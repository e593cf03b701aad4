//! A fit's results as tables, for its files, its page and the terminal.

use serde_json::{Value, json};

use super::Fit;
use super::refits::{RETROSPECTIVE, mohns_rho};
use super::shown::Component;
use super::summary::{Kind, Label};

pub const QUANTILES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

/// A missing number is null.
pub struct Sheet {
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<Value>>,
}

impl Sheet {
    /// The rows that `rows` gives for each fit, after the name of its operating model.
    fn of(fits: &[Fit], header: &[&'static str], rows: impl Fn(&Fit) -> Vec<Vec<Value>>) -> Self {
        let named =
            |fit: &Fit| rows(fit).into_iter().map(|row| [vec![json!(fit.name())], row].concat()).collect::<Vec<_>>();
        Self { header: [&["operating_model"], header].concat(), rows: fits.iter().flat_map(named).collect() }
    }

    /// Without the `dropped` columns, those that are empty, and the operating model if there is one.
    pub fn trimmed(self, dropped: &[&str]) -> Self {
        let says_something = |&column: &usize| match column {
            0 => self.rows.iter().any(|row| row[0] != self.rows[0][0]),
            _ => !dropped.contains(&self.header[column]) && self.rows.iter().any(|row| !row[column].is_null()),
        };
        let kept: Vec<usize> = (0..self.header.len()).filter(says_something).collect();
        let rows = self.rows.iter().map(|row| kept.iter().map(|&column| row[column].clone()).collect()).collect();
        Self { header: kept.iter().map(|&column| self.header[column]).collect(), rows }
    }
}

const SPREAD: [&str; 9] = ["estimate", "se", "lower", "upper", "q05", "q25", "q50", "q75", "q95"];

impl Fit {
    /// The summary's values of these kinds that exist, by position.
    pub(super) fn reported<'a>(&'a self, kinds: &'a [Kind]) -> impl Iterator<Item = (usize, &'a Label)> {
        let all = self.summary.labels.iter().enumerate();
        all.filter(|(i, label)| kinds.contains(&label.kind) && self.shown.estimates[*i].is_finite())
    }

    fn spread(&self, i: usize) -> Vec<Value> {
        let interval = self.shown.intervals[i];
        let best = [self.shown.estimates[i], interval.se, interval.lower, interval.upper];
        best.into_iter().chain(self.draws.quantiles(i, QUANTILES)).map(Value::from).collect()
    }
}

/// The parameters and derived values that `keep` accepts.
pub fn estimates(fits: &[Fit], keep: impl Fn(&Fit, usize) -> bool) -> Sheet {
    Sheet::of(fits, &[&["name", "kind"][..], &SPREAD, &["rhat", "ess_bulk", "ess_tail", "mode"]].concat(), |fit| {
        let row = |(i, label): (usize, &Label)| {
            let mixing = fit
                .draws
                .mixing
                .get(i)
                .map_or([f64::NAN; 3], |mixing| [mixing.rhat, mixing.bulk.round(), mixing.tail.round()]);
            let kind = format!("{:?}", label.kind).to_lowercase();
            let mode = json!(fit.shown.is_of_sample.then_some(fit.summary.values[i]));
            [vec![json!(label.name), json!(kind)], fit.spread(i), mixing.map(Value::from).into(), vec![mode]].concat()
        };
        fit.reported(&[Kind::Parameter, Kind::Analytic, Kind::Derived])
            .filter(|(i, _)| keep(fit, *i))
            .map(row)
            .collect()
    })
}

/// The yearly values, or the yield curve.
pub fn curves(fits: &[Fit], kind: Kind) -> Sheet {
    Sheet::of(fits, &[&["name", if kind == Kind::Yield { "f" } else { "year" }][..], &SPREAD].concat(), |fit| {
        fit.reported(&[kind])
            .map(|(i, label)| [vec![json!(label.name), json!(label.at)], fit.spread(i)].concat())
            .collect()
    })
}

/// The highest point of each quantile of the yield curve.
pub fn yield_peaks(fits: &[Fit]) -> Sheet {
    Sheet::of(fits, &["quantile", "highest_yield", "at_f"], |fit| {
        let curve: Vec<_> =
            fit.reported(&[Kind::Yield]).map(|(i, label)| (fit.draws.quantiles(i, QUANTILES), label.at)).collect();
        let peak = |q: usize| {
            let (values, f) =
                curve.iter().max_by(|a, b| a.0[q].total_cmp(&b.0[q])).filter(|(values, _)| values[q] > 0.0)?;
            Some(vec![json!(format!("{}%", QUANTILES[q] * 100.0)), json!(values[q]), json!(f)])
        };
        (1..4).filter_map(peak).collect()
    })
}

pub fn likelihood(fits: &[Fit]) -> Sheet {
    Sheet::of(fits, &["component", "observations", "weight", "objective", "nll", "sdnr"], |fit| {
        let parts = fit.problem.components().zip(&fit.shown.components).enumerate();
        let row = |(i, (name, part)): (usize, (&str, &Component))| {
            let count = part.fitted.iter().filter(|term| term.residual.is_finite()).count();
            vec![
                json!(name),
                json!((count > 0).then_some(count)),
                json!(fit.problem.data.get(i).map(|set| set.weight)),
                json!(part.objective),
                json!(part.nll),
                json!(part.sdnr),
            ]
        };
        parts.filter(|(_, (_, part))| !part.fitted.is_empty() || part.objective != 0.0).map(row).collect()
    })
}

pub fn totals(fits: &[Fit]) -> Sheet {
    let header =
        ["objective", "parameters", "aic", "draws", "divergences", "at_max_depth", "highest_rhat", "least_ess"];
    Sheet::of(fits, &header, |fit| {
        let mixing = || fit.draws.mixing.iter().take(fit.problem.parameters.len());
        vec![vec![
            json!(fit.shown.objective),
            json!(fit.parameter_count()),
            json!(fit.aic()),
            json!(fit.draws.rows.len()),
            json!(mixing().next().map(|_| fit.draws.divergences)),
            json!(mixing().next().map(|_| fit.draws.deepest)),
            json!(mixing().map(|mixing| mixing.rhat).reduce(f64::max)),
            json!(mixing().map(|mixing| mixing.bulk.round()).reduce(f64::min)),
        ]]
    })
}

pub fn residuals(fits: &[Fit]) -> Sheet {
    const KEYS: [&str; 7] = ["year", "season", "sex", "age", "size", "released", "moults"];
    Sheet::of(fits, &[&["data"][..], &KEYS, &["observed", "expected", "sd", "residual"]].concat(), |fit| {
        let mut rows = Vec::new();
        for (set, score) in fit.problem.data.iter().zip(&fit.shown.components) {
            for (seen, term) in set.observations.iter().zip(&score.fitted) {
                let keys = set.keys(seen, &fit.problem.model);
                let keys = KEYS.map(|wanted| json!(keys.iter().find(|(key, _)| *key == wanted).map(|(_, cell)| cell)));
                rows.push(
                    [
                        &[json!(set.name)][..],
                        &keys,
                        &[term.observed, term.expected, term.sd, term.residual].map(Value::from),
                    ]
                    .concat(),
                );
            }
        }
        rows
    })
}

pub fn retrospective(fits: &[Fit]) -> Sheet {
    Sheet::of(fits, &[&["data_until", "converged", "year"][..], &RETROSPECTIVE.map(|(name, _)| name)].concat(), |fit| {
        let rows = fit.peels.iter().flat_map(|peel| {
            (fit.problem.model.calendar.history_from..=peel.until).enumerate().map(move |(y, year)| {
                [
                    [json!(peel.until), json!(peel.fault.is_none()), json!(year)],
                    peel.series.each_ref().map(|series| json!(series[y])),
                ]
                .concat()
            })
        });
        rows.collect()
    })
}

pub fn mohn(fits: &[Fit]) -> Sheet {
    Sheet::of(fits, &["quantity", "mohns_rho", "peels"], |fit| {
        let peels = fit.peels.iter().skip(1).filter(|peel| peel.fault.is_none()).count();
        let all = RETROSPECTIVE.iter().enumerate().map(|(series, (name, _))| (name, mohns_rho(&fit.peels, series)));
        all.filter(|(_, rho)| rho.is_finite()).map(|(name, rho)| vec![json!(name), json!(rho), json!(peels)]).collect()
    })
}

pub fn profiles(fits: &[Fit]) -> Sheet {
    Sheet::of(fits, &["parameter", "value", "converged", "component", "objective"], |fit| {
        let mut rows = Vec::new();
        for profile in &fit.profiles {
            for (value, (parts, converged)) in profile.values.iter().zip(&profile.components) {
                let parts = fit.problem.components().zip(parts.iter().copied()).chain([("total", parts.iter().sum())]);
                rows.extend(parts.map(|(name, part)| {
                    vec![json!(profile.name), json!(value), json!(converged), json!(name), json!(part)]
                }));
            }
        }
        rows
    })
}
