//! Proportions at age or at size, in a fleet's catch or in a survey.
//!
//! With p the observed and p̂ the expected proportion among the classes of one sample:
//!
//! - adjusted lognormal: ln p − ln p̂ is normal with sd σ / √p (Plagányi et al. 2016, Eq 34)
//! - multinomial: −n Σ p ln(p̂ / p), where n is √N or N (Ziegler et al. 2007, Eq 5.31)
//! - normal: p − p̂ is normal with sd σ / √(p + 0.1) (Breen et al. 2006, Eq 41)

use rand::{Rng, RngExt};

use super::spread::{self, Spread};
use super::{Fitted, KEYS, Observation, Observed, Reading, Score, noise};
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::jobs::fit::tree::{self, find, number, numbers, text};
use crate::language::document::Entry;
use crate::model::fishery::{History, Model};
use crate::model::setting::{Axes, Bounds, Case, Point, Setting};
use crate::model::stock::{Dynamics, Stock};

/// Added to each expected proportion, so that an animal where the model has none costs a finite amount.
const TRACE: f64 = 1e-12;
const OWN_KEYS: [&str; 4] = ["observed", "likelihood", "fleet", "sexes"];
const MULTINOMIAL_KEYS: [&str; 2] = ["sample_size", "effective_size"];

#[derive(Debug)]
enum Likelihood {
    AdjustedLognormal(Spread),
    Normal(Spread),
    /// The sample size, unless the values are counts; and whether its square root is taken.
    Multinomial(Option<Setting>, bool),
}

/// One class in one season.
#[derive(Debug)]
struct Class {
    probe: usize,
    sex: Option<String>,
}

#[derive(Debug)]
pub struct Composition {
    pub by_size: bool,
    pub by_season: bool,
    classes: Vec<Class>,
    likelihood: Likelihood,
}

/// Each age or bin that `entry` covers, with the entry that has the stock measure just it.
fn ages_or_bins(entry: &Entry, by_size: bool, reading: &Reading) -> Result<Vec<(Point, Entry)>> {
    match (&reading.model.stock, by_size) {
        (Stock::Age(_), false) => {
            let first = find(reading.document, "stock.first_age").map_or(Ok(0.0), Entry::number)? as usize;
            let last = first + reading.model.classes.count - 1;
            let listed = |ages: &Entry| ages.list()?.iter().map(|age| age.count(first, last)).collect();
            let mut ages: Vec<usize> = entry.or("ages", (first..=last).collect(), listed)?;
            ages.sort_unstable();
            ages.dedup();
            let point = |age: usize| Point { class: age - first, age: age as f64, ..Point::default() };
            Ok(ages.into_iter().map(|age| (point(age), Entry::keyed("ages", numbers(entry, &[age as f64])))).collect())
        }
        (Stock::Size(stock), true) => {
            let (from, to) = entry.or("sizes", (0.0, f64::INFINITY), |sizes| match sizes.list()? {
                [from, to] => Ok((from.number()?, to.number()?)),
                _ => Err(sizes.wrong_kind("a smaller and a larger size")),
            })?;
            let bins = &stock.layout.bins;
            let point = |class| Point { class, size: bins.middle(class), ..Point::default() };
            let within = (0..bins.count()).filter(|&bin| (from..to).contains(&bins.middle(bin)));
            Ok(within
                .map(|bin| (point(bin), Entry::keyed("sizes", numbers(entry, &bins.edges[bin..bin + 2]))))
                .collect())
        }
        _ => Err(entry
            .need("type", "")?
            .error(format!("this stock has no {}", if by_size { "sizes" } else { "ages" }))
            .help("\"ages\" needs an age model, and \"sizes\" a length or a moult model")),
    }
}

impl Composition {
    pub fn read(entry: &Entry, by_size: bool, reading: &mut Reading) -> Result<(Self, Observed)> {
        let classes = ages_or_bins(entry, by_size, reading)?;
        let kinds = ["adjusted_lognormal", "multinomial", "normal"];
        let kind =
            entry.or("likelihood", kinds[usize::from(by_size)], |kind| kind.choice(&kinds.map(|kind| (kind, kind))))?;
        let of_error: &[&str] = if kind == "multinomial" { &MULTINOMIAL_KEYS } else { &spread::KEYS };
        let of_stock =
            reading.model.stock.measurements().keys.iter().copied().filter(|key| !["sex", "season"].contains(key));
        entry.only(&[&KEYS[..], &OWN_KEYS, of_error, &of_stock.collect::<Vec<_>>()].concat())?;
        entry.without(if by_size { &["cv"] } else { &["cv", "sexes"] }, "on these proportions")?;

        let path = format!("fit.data.{}", entry.key);
        let mut section = reading.reader.section(entry, &path);
        let axes = if by_size { Axes::SIZE | Axes::GROUP | Axes::SEASON } else { Axes::AGE };
        let observed = section.maybe("observed", Axes::YEAR | axes, Bounds::NOT_NEGATIVE)?;
        let likelihood = match kind {
            "multinomial" => Likelihood::Multinomial(
                section.maybe("sample_size", Axes::YEAR | Axes::SEASON, Bounds::POSITIVE)?,
                entry.or("effective_size", true, |size| size.choice(&[("square_root", true), ("whole", false)]))?,
            ),
            "normal" => Likelihood::Normal(Spread::read(&mut section)?),
            _ => Likelihood::AdjustedLognormal(Spread::read(&mut section)?),
        };
        match &observed {
            None => reading.allow_unobserved(entry)?,
            Some(data) if !data.varies_with(Axes::AGE | Axes::SIZE) || !data.varies_with(Axes::YEAR) => {
                let help = "give its table a row for each year and class, with columns `year` and `age` or `size`";
                return Err(data.error("these values are not by year and class").help(help));
            }
            Some(_) => {}
        }

        let stock = reading.model.classes.clone();
        let varies = |axis| by_size && observed.as_ref().is_none_or(|data| data.varies_with(axis));
        let group_of = |label: &str| stock.groups.iter().position(|labels| labels.contains(&label)).unwrap_or(0);
        let labels = stock.labels();
        let labels: Vec<(&str, Option<&str>)> =
            labels.iter().map(|label| (label.as_str(), Some(label.as_str()))).collect();
        let usual =
            if varies(Axes::GROUP) { stock.groups.iter().map(|labels| Some(labels[0])).collect() } else { vec![None] };
        let sexes: Vec<Option<&str>> =
            entry.or("sexes", usual, |sexes| sexes.list()?.iter().map(|sex| sex.choice(&labels)).collect())?;
        let by_season = varies(Axes::SEASON) && !stock.seasons.is_empty();

        let mut measured = entry.clone();
        let in_catch = entry.get("fleet").is_some();
        if by_size && in_catch && entry.get("when").is_none() {
            measured.insert(Entry::keyed("when", text(entry, "catch")));
        }
        let (mut points, mut targets) = (Vec::new(), Vec::new());
        for season in 0..if by_season { stock.seasons.len() } else { 1 } {
            for (sex, (point, class)) in sexes.iter().flat_map(|sex| classes.iter().map(move |class| (sex, class))) {
                let more = [
                    ("season", by_season.then(|| number(entry, season as f64 + 1.0))),
                    ("sex", sex.map(|sex| text(entry, sex))),
                ];
                measured.merge(&tree::table(
                    entry,
                    more.into_iter().filter_map(|(key, value)| Some((key.into(), value?))),
                ))?;
                measured.insert(class.clone());
                let of = if in_catch && !by_size { "catch_rate" } else { "numbers" };
                let probe = reading.model.add_probe(of, (&measured, &path), reading.reader)?;
                targets.push(Class { probe, sex: sex.map(String::from) });
                points.push(Point { season, group: sex.map_or(0, group_of), ..*point });
            }
        }

        let (case, mut seen) = (reading.case(), Vec::new());
        for year in reading.years(entry)? {
            let all = points
                .iter()
                .enumerate()
                .map(|(target, &point)| Observation { point: Point { year, ..point }, target });
            let value =
                |one: Observation| (one, observed.as_ref().map_or(f64::NAN, |data| data.datum(one.point, &case)));
            seen.extend(all.map(value).filter(|(_, value)| observed.is_none() || !value.is_nan()));
        }
        case.check()?;
        if let Some(data) = &observed {
            reading.warn_of_years_outside(entry, data, &points);
        }
        if !by_season {
            let varies = match &likelihood {
                Likelihood::Multinomial(size, _) => size.as_ref().is_some_and(|size| size.varies_with(Axes::SEASON)),
                Likelihood::Normal(spread) | Likelihood::AdjustedLognormal(spread) => spread.varies_by_season(),
            };
            reading.warn_of_one_season(entry, varies);
        }
        for sample in samples(&seen).filter(|_| observed.is_some()) {
            let (year, total) = (sample[0].0.point.year, sample.iter().map(|(_, value)| value).sum::<f64>());
            if total <= 0.0 || sample.len() < 2 {
                let error = entry
                    .key_error(format!("the sample of `{}` in {year} has no animals, or only one class", entry.key));
                return Err(error.help("leave it out, or give each class a row, with 0 where none were seen"));
            }
            if total < 1.5 && matches!(likelihood, Likelihood::Multinomial(None, _)) {
                entry.need("sample_size", "the number measured, as the values are proportions and not counts")?;
            }
        }
        Ok((Self { by_size, by_season, classes: targets, likelihood }, seen))
    }

    pub fn keys(&self, seen: &Observation) -> Vec<(&'static str, String)> {
        let class =
            if self.by_size { ("size", seen.point.size.to_string()) } else { ("age", seen.point.age.to_string()) };
        self.classes[seen.target].sex.iter().map(|sex| ("sex", sex.clone())).chain([class]).collect()
    }

    fn expected<N: Scalar>(&self, sample: &[(Observation, f64)], model: &Model, history: &History<N>) -> Vec<N> {
        let probes = &history.probes[(sample[0].0.point.year - model.calendar.history_from) as usize];
        let numbers = || sample.iter().map(|(seen, _)| probes[self.classes[seen.target].probe]);
        let each = N::from(1.0).per(N::total(numbers()));
        numbers().map(|number| number * each + TRACE).collect()
    }

    /// The number measured, and the number of independent animals that they are worth.
    fn sizes<N: Scalar>(&self, sample: &[(Observation, f64)], case: &Case<N>) -> (N, N) {
        let counted = N::from(sample.iter().map(|(_, value)| value).sum::<f64>());
        let Likelihood::Multinomial(given, root) = &self.likelihood else { return (counted, counted) };
        let size = given.as_ref().map_or(counted, |size| size.at(sample[0].0.point, case));
        (size, if *root { size.sqrt() } else { size })
    }

    pub fn score<N: Scalar>(&self, seen: &Observed, model: &Model, history: &History<N>, case: &Case<N>) -> Score<N> {
        let (mut terms, mut divergence) = (Vec::new(), N::from(0.0));
        for sample in samples(seen) {
            let (total, (_, size)) = (sample.iter().map(|(_, value)| value).sum::<f64>(), self.sizes(sample, case));
            for ((seen, value), expected) in sample.iter().zip(self.expected(sample, model, history)) {
                let observed = value / total;
                let (sd, residual) = match self.likelihood {
                    Likelihood::AdjustedLognormal(_) => {
                        (observed.sqrt().recip().into(), -expected.ln() + observed.ln())
                    }
                    Likelihood::Normal(_) => ((observed + 0.1).sqrt().recip().into(), -expected + observed),
                    Likelihood::Multinomial(..) => {
                        if observed > 0.0 {
                            divergence = divergence + size * (-expected.ln() + observed.ln()) * observed;
                        }
                        let sd = (expected * expected.rest() / size).sqrt();
                        (sd, (-expected + observed) / sd)
                    }
                };
                terms.push((seen.point, Fitted { observed, expected, sd, residual }));
            }
        }
        match &self.likelihood {
            Likelihood::Multinomial(..) => {
                Score { fitted: terms.into_iter().map(|(_, term)| term).collect(), ..Score::plain(divergence) }
            }
            Likelihood::Normal(spread) => spread.score(terms, case),
            Likelihood::AdjustedLognormal(spread) => {
                // A class in which none were seen has no weight.
                let mut score =
                    spread.score(terms.iter().copied().filter(|(_, term)| term.observed > 0.0).collect(), case);
                let (mut scored, missing) = (score.fitted.into_iter(), N::from(f64::NAN));
                let each = |(_, term): (Point, Fitted<N>)| {
                    (term.observed > 0.0).then(|| scored.next()).flatten().unwrap_or(Fitted {
                        sd: missing,
                        residual: missing,
                        ..term
                    })
                };
                score.fitted = terms.into_iter().map(each).collect();
                score
            }
        }
    }

    /// A multinomial sample has the spread of its effective size, and the total of its real one.
    pub fn simulate(
        &self,
        seen: &Observed,
        model: &Model,
        history: &History<f64>,
        case: &Case<f64>,
        mut rng: Option<&mut impl Rng>,
    ) -> Option<Vec<f64>> {
        let found = (!seen[0].1.is_nan()).then(|| self.score(seen, model, history, case).found.pop()).flatten();
        let mut values = Vec::new();
        for sample in samples(seen) {
            let expected = self.expected(sample, model, history);
            let (size, worth) = self.sizes(sample, case);
            let sd = |spread: &Spread| spread.given(sample[0].0.point, case).or(found.as_ref().map(|sd| sd.value));
            let (drawn, total): (Vec<f64>, f64) = match (&self.likelihood, rng.as_mut()) {
                (Likelihood::Multinomial(..), _) if size.is_nan() => return None,
                (Likelihood::Multinomial(..), None) => (expected, size),
                (Likelihood::Multinomial(..), Some(rng)) => {
                    (multinomial(worth.round().max(1.0) as u64, &expected, rng), size)
                }
                (_, None) => (expected, 1.0),
                (Likelihood::Normal(spread), _) => {
                    let sd = sd(spread)?;
                    (expected.iter().map(|p| (p + sd / (p + 0.1).sqrt() * noise(&mut rng)).max(0.0)).collect(), 1.0)
                }
                (Likelihood::AdjustedLognormal(spread), _) => {
                    let sd = sd(spread)?;
                    (expected.iter().map(|p| p * ((sd / p.sqrt()).min(3.0) * noise(&mut rng)).exp()).collect(), 1.0)
                }
            };
            let sum: f64 = drawn.iter().sum();
            values.extend(drawn.iter().map(|value| value / sum * total));
        }
        Some(values)
    }
}

fn samples(seen: &Observed) -> impl Iterator<Item = &[(Observation, f64)]> {
    seen.chunk_by(|(a, _), (b, _)| (a.point.year, a.point.season) == (b.point.year, b.point.season))
}

/// Each class takes a binomial part of the animals that are left.
fn multinomial(mut count: u64, shares: &[f64], rng: &mut impl Rng) -> Vec<f64> {
    let mut left: f64 = shares.iter().sum();
    let mut take = |share: &f64| {
        let taken = rand_distr::Binomial::new(count, (share / left).clamp(0.0, 1.0)).map_or(0, |part| rng.sample(part));
        (count, left) = (count - taken, left - share);
        taken as f64
    };
    shares.iter().map(&mut take).collect()
}
