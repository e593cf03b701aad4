//! Growth at a moult: a normal increment around a curve, or the study's own transition matrix.

use super::bins::Bins;
use super::layout::Band;
use super::transition::Transition;
use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::language::document::Entry;
use crate::model::setting::{Axes, Bounds, Case, Classes, Point, Section, Setting};

/// Increments further than this many standard deviations from the mean, under one in a billion, join the
/// nearest bin within it. That makes the matrix a band.
const TAIL: f64 = 6.2;
const SPREAD_KEYS: [&str; 4] = ["cv", "min_sd", "shrink", "max_increment"];

#[derive(Debug)]
enum Mean {
    /// L′^h is linear in L^h, through the increments at two sizes (Schnute 1981).
    Schnute {
        sizes: [f64; 2],
        increments: [Setting; 2],
        shape: Setting,
    },
    /// (L∞ − L) (1 − e^−k), with k per moult.
    VonBertalanffy {
        linf: Setting,
        k: Setting,
    },
    Given(Setting),
}

#[derive(Debug)]
pub struct Increments {
    mean: Mean,
    cv: Setting,
    min_sd: Setting,
    shrink: bool,
    max_increment: f64,
}

#[derive(Debug)]
pub enum Growth {
    Increments(Box<Increments>),
    Matrix(Transition),
}

impl Increments {
    /// The mean and standard deviation of one moult's increment from `size`, for the group, season
    /// and year of `point`. The mean is never negative, and sd = max(cv × mean, min_sd).
    pub fn at<N: Scalar>(&self, size: N, point: Point, case: &Case<N>) -> (N, N) {
        let at = |setting: &Setting| {
            let size = if setting.varies_with(Axes::SIZE) { size.value() } else { point.size };
            setting.at(Point { size, ..point }, case)
        };
        let mean = match &self.mean {
            Mean::Given(increment) => at(increment),
            Mean::VonBertalanffy { linf, k } => (at(linf) - size) * (-at(k)).exp().rest(),
            Mean::Schnute { sizes, increments, shape } => {
                // Sizes are taken relative to the first. As h nears 0 the curve becomes Gompertz's.
                let (h, unit) = (at(shape), sizes[0]);
                let flat = h.constant().is_some_and(|h| h.abs() < 1e-6);
                let raised = |size: N| if flat { (size / unit).ln() } else { (h * (size / unit).ln()).exp() };
                let before = sizes.map(|size| raised(size.into()));
                let after = [0, 1].map(|i| raised(at(&increments[i]) + sizes[i]));
                let grown = after[0] + (raised(size) - before[0]) * (after[1] - after[0]) / (before[1] - before[0]);
                (if flat { grown } else { grown.at_least(1e-300).ln() / h }).at_most(50.0).exp() * unit - size
            }
        };
        let mean = mean.at_least(0.0);
        (mean, (at(&self.cv) * mean).at_least(at(&self.min_sd)))
    }

    /// The shares of the bin at `point` that end in each bin. The outermost that can be reached take the tails.
    fn row<N: Scalar>(&self, bins: &Bins, point: Point, case: &Case<N>) -> Vec<N> {
        let (mean, sd) = self.at(point.size.into(), point, case);
        let below = |edge: usize| match bins.edges[edge] - point.size {
            _ if edge == 0 || (!self.shrink && edge <= point.class) => 0.0.into(),
            gain if edge == bins.count() || gain > self.max_increment => 1.0.into(),
            gain => normal_cdf((N::from(gain) - mean) / sd.at_least(1e-9)),
        };
        let below: Vec<N> = (0..=bins.count()).map(below).collect();
        let plain = |pair: &[N]| pair[0].constant().is_some() && pair[0].constant() == pair[1].constant();
        below.windows(2).map(|pair| if plain(pair) { 0.0.into() } else { pair[1] - pair[0] }).collect()
    }

    fn settings(&self) -> Vec<&Setting> {
        let own = match &self.mean {
            Mean::Schnute { increments, shape, .. } => vec![&increments[0], &increments[1], shape],
            Mean::VonBertalanffy { linf, k } => vec![linf, k],
            Mean::Given(increment) => vec![increment],
        };
        own.into_iter().chain([&self.cv, &self.min_sd]).collect()
    }
}

/// How many of `shares` are zero before the first that is not.
fn leading_zeros<N: Scalar>(shares: impl Iterator<Item = N>) -> N {
    let (mut count, mut all_zero) = (N::from(0.0), N::from(1.0));
    for share in shares {
        all_zero = all_zero * share.equals(0.0);
        count = count + all_zero;
    }
    count
}

/// Φ(z), which counts as 0 or 1 beyond [`TAIL`].
fn normal_cdf<N: Scalar>(z: N) -> N {
    z.lift(|x| match x.abs() > TAIL {
        true => [f64::from(x > 0.0), 0.0],
        false => [
            libm::erfc(-x * std::f64::consts::FRAC_1_SQRT_2) / 2.0,
            (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt(),
        ],
    })
}

impl Growth {
    /// `shrink` is whether animals may shrink, unless the study says.
    pub fn read(stock: &mut Section, bins: &Bins, shrink: bool) -> Result<Self> {
        let entry = stock.entry.need("growth", "a table with the `type` of growth and its settings")?;
        let kinds: [(&str, &[&str]); 4] = [
            ("schnute", &["sizes", "increment_small", "increment_large", "shape"]),
            ("von_bertalanffy", &["linf", "k"]),
            ("increment", &["increment"]),
            ("matrix", &["table"]),
        ];
        entry.table()?;
        let kind = entry.need("type", "\"schnute\", \"von_bertalanffy\", \"increment\" or \"matrix\"")?;
        let (keys, kind) = (kind.choice(&kinds)?, kind.text()?);
        let spread: &[&str] = if kind == "matrix" { &[] } else { &SPREAD_KEYS };
        entry.only(&[&["type"], keys, spread].concat())?;
        if kind == "matrix" {
            let data =
                stock.reader.table(entry.need("table", "the name, under [tables], of the transition matrix")?)?;
            return Transition::read(&data.table, bins, &stock.reader.classes).map(Self::Matrix);
        }
        let mut section = stock.reader.section(entry, "stock.growth");
        let axes = Axes::GROUP | Axes::SEASON | Axes::YEAR;
        let mean = match kind {
            "schnute" => {
                let given = entry.need("sizes", "the two sizes at which the increments are given, as in [50, 80]")?;
                let sizes = match given.list()? {
                    [a, b] if 0.0 < a.number()? && a.number()? < b.number()? => [a.number()?, b.number()?],
                    _ => return Err(given.error("`sizes` must be a smaller and a larger size").help("write [50, 80]")),
                };
                let bounds = Bounds { low: -sizes[0] / 2.0, high: 1e6, words: "an increment in the units of the bins" };
                let mut increment = |key| section.need(key, "the mean increment at that one of `sizes`", axes, bounds);
                let increments = [increment("increment_small")?, increment("increment_large")?];
                let shape =
                    section.or("shape", 1.0, axes, Bounds { low: -30.0, high: 30.0, words: "from -30 to 30" })?;
                Mean::Schnute { sizes, increments, shape }
            }
            "von_bertalanffy" => Mean::VonBertalanffy {
                linf: section.need("linf", "the size at which growth stops", axes, Bounds::POSITIVE)?,
                k: section.need(
                    "k",
                    "the growth rate, per moult",
                    axes,
                    Bounds { words: "from 0 to 20", ..Bounds::RATE },
                )?,
            },
            _ => Mean::Given(section.need(
                "increment",
                "the mean increment at each size",
                axes | Axes::SIZE,
                Bounds::ANY,
            )?),
        };
        if entry.get("cv").is_none() {
            entry.need("min_sd", "the standard deviation of an increment; or give its `cv`")?;
        }
        let positive =
            |entry: &Entry| Some(entry.number()?).filter(|&most| most > 0.0).ok_or_else(|| entry.wrong_kind("above 0"));
        Ok(Self::Increments(Box::new(Increments {
            mean,
            cv: section.or("cv", 0.0, axes | Axes::SIZE, Bounds { low: 0.0, high: 10.0, words: "from 0 to 10" })?,
            min_sd: section.or("min_sd", 0.0, axes | Axes::SIZE, Bounds::NOT_NEGATIVE)?,
            shrink: section.plain("shrink", shrink, Entry::flag)?,
            max_increment: entry.or("max_increment", f64::INFINITY, positive)?,
        })))
    }

    pub fn varies_with(&self, axes: Axes) -> bool {
        match self {
            Self::Increments(increments) => increments.settings().iter().any(|setting| setting.varies_with(axes)),
            Self::Matrix(matrix) => axes.has(Axes::SEASON) && matrix.is_seasonal(),
        }
    }

    /// Appends the matrix for the group, season and year of `point`, as [`Layout::grow`](super::Layout::grow)
    /// reads it. Returns the number of entries in its band.
    pub fn push_matrix<N: Scalar>(&self, c: &mut Vec<N>, bins: &Bins, point: Point, case: &Case<N>) -> usize {
        let row = |class| match self {
            Self::Increments(increments) => {
                increments.row(bins, Point { class, size: bins.middle(class), ..point }, case)
            }
            Self::Matrix(matrix) => {
                matrix.row(point.season, point.group, class).iter().map(|&share| share.into()).collect()
            }
        };
        let rows: Vec<Vec<N>> = (0..bins.count()).map(row).collect();
        let mut entries = 0;
        for to in 0..bins.count() {
            let reaches = |row: &Vec<N>| row[to].constant() != Some(0.0);
            let first = rows.iter().position(reaches).unwrap_or(0);
            let end = rows.iter().rposition(reaches).map_or(0, |last| last + 1);
            // Where growth differs between replicates, so may its band, within these. It is missing if any share is.
            let shares = || rows[first..end].iter().map(|row| row[to]);
            let own_end = N::from(end as f64) - leading_zeros(shares().rev());
            let own_first = (leading_zeros(shares()) + first as f64).at_most(own_end);
            c.extend(Band::ALL.map(|edge| match edge {
                Band::First => own_first,
                Band::End => own_end,
            }));
            c.extend(rows.iter().map(|row| row[to]));
            entries += end - first;
        }
        entries
    }

    /// No fewer than the entries in the band of any of its matrices, in any year and replicate.
    pub fn widest_band(&self, bins: &Bins, classes: &Classes, draws: usize) -> usize {
        let case = Case::new(None, vec![f64::NAN; draws], 0);
        if self.varies_with(Axes::YEAR | Axes::AREA) {
            return bins.count() * bins.count();
        }
        let groups = |season| (0..classes.groups.len()).map(move |group| Point { season, group, ..Point::default() });
        let points = (0..classes.season_count()).flat_map(groups);
        points.map(|point| self.push_matrix(&mut Vec::new(), bins, point, &case)).max().unwrap_or(0)
    }
}
