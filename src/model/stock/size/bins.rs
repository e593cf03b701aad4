//! Size bins, and which of the animals in a bin the regulations allow to be landed.

use crate::ground::error::Result;
use crate::ground::number::Real;
use crate::language::document::{Entry, Value};
use crate::model::setting::Bounds;
use crate::model::stock::Lever;
use crate::model::stock::places::places;

const MAX_BINS: usize = 200;
const MAX_SIZE: f64 = 1e6;

places! {
    /// The levers of a size-structured stock. A size of 0 is no limit.
    pub enum Regulation {
        MinSizeMale,
        MinSizeFemale,
        MaxSizeMale,
        MaxSizeFemale,
        /// The share of berried females that must be returned.
        ProtectBerried,
        /// The share of the season's fishing in which all females must be returned.
        FemaleClosure,
    }
}

impl Regulation {
    /// The places of a sex's smallest and largest legal sizes.
    fn size_limits(female: bool) -> [usize; 2] {
        let limits =
            if female { [Self::MinSizeFemale, Self::MaxSizeFemale] } else { [Self::MinSizeMale, Self::MaxSizeMale] };
        limits.map(|limit| limit as usize)
    }
}

#[derive(Clone, Debug)]
pub struct Bins {
    pub edges: Vec<f64>,
    middles: Vec<f64>,
    /// Whether a size limit cuts the bin that it falls in, or the bin goes by its middle.
    pub split: bool,
}

/// The shares of one class of animals that may be landed, and that are under the minimum size.
#[derive(Clone, Copy)]
pub struct Status<N> {
    pub legal: N,
    pub undersized: N,
}

impl Bins {
    pub fn read(stock: &Entry) -> Result<Self> {
        let entry = stock.need("bins", "{ from = 30, to = 92, width = 2 }, or a list of the bins' edges")?;
        let too_many = |bins: f64| entry.error(format!("there are {bins} bins")).help(format!("give 2 to {MAX_BINS}"));
        let size = |item: &Entry| match item.number()? {
            size if (0.0..=MAX_SIZE).contains(&size) => Ok(size),
            size => Err(item.error(format!("a size cannot be {size}")).help("it must be from 0 to 1000000")),
        };
        let edges: Vec<f64> = match &entry.value {
            Value::List(items) => {
                let edges = items.iter().map(size).collect::<Result<Vec<_>>>()?;
                if let Some(i) = (1..edges.len()).find(|&i| edges[i] <= edges[i - 1]) {
                    let message = format!("edge {} of `bins` is {}, after {}", i + 1, edges[i], edges[i - 1]);
                    return Err(items[i].error(message).help("list each edge once, from the smallest to the largest"));
                }
                edges
            }
            Value::Table(_) => {
                entry.only(&["from", "to", "width"])?;
                let from = size(entry.need("from", "the lower edge of the first bin")?)?;
                let to = size(entry.need("to", "the upper edge of the last bin")?)?;
                let width = size(entry.need("width", "the width of each bin")?)?;
                let count = (to - from) / width;
                if !count.is_finite() || count < 0.0 || (count - count.round()).abs() > 1e-6 {
                    let error = entry.error(format!("bins {width} wide do not fit from {from} up to {to}"));
                    return Err(error.help("`from` and `to` are the outer edges, a whole number of widths apart"));
                }
                if count.round() > MAX_BINS as f64 {
                    return Err(too_many(count.round()));
                }
                // Rounded, so that a limit typed as 5.3 meets the middle of the bin from 5.2 to 5.4.
                (0..=count.round() as usize).map(|i| tidy(from + width * i as f64)).collect()
            }
            _ => return Err(entry.wrong_kind("{ from, to, width } or a list of edges")),
        };
        if !(3..=MAX_BINS + 1).contains(&edges.len()) {
            return Err(too_many(edges.len().saturating_sub(1) as f64));
        }
        let middles = edges.windows(2).map(|bin| tidy((bin[0] + bin[1]) / 2.0)).collect();
        Ok(Self { edges, middles, split: stock.or("split_bins", false, Entry::flag)? })
    }

    pub fn count(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn middle(&self, bin: usize) -> f64 {
        self.middles[bin]
    }

    /// The study's name, the default and the bounds of each regulation.
    pub fn levers(&self) -> [Lever; Regulation::COUNT] {
        let last = self.count() - 1;
        let high = if self.split { self.edges[last + 1] } else { self.middle(last) };
        let least = Bounds { low: 0.0, high, words: "0 for no limit, or a size that the largest bin reaches" };
        let most = Bounds { low: 0.0, high: MAX_SIZE, words: "0 for no limit, or a size" };
        let lever = |name: &str, default, bounds| Lever { name: name.to_owned(), default, bounds };
        Regulation::ALL.map(|regulation| match regulation {
            Regulation::MinSizeMale => lever("min_size_male", 0.0, least),
            Regulation::MinSizeFemale => lever("min_size_female", 0.0, least),
            Regulation::MaxSizeMale => lever("max_size_male", 0.0, most),
            Regulation::MaxSizeFemale => lever("max_size_female", 0.0, most),
            Regulation::ProtectBerried => lever("protect_berried", 1.0, Bounds::SHARE),
            Regulation::FemaleClosure => lever("female_closure", 0.0, Bounds::SHARE),
        })
    }

    /// The two levers, maximum and minimum, that between them leave no legal size; and why.
    pub fn conflict(&self, levers: &[f64]) -> Option<([usize; 2], String)> {
        ["male", "female"].into_iter().find_map(|name| {
            let [minimum, maximum] = Regulation::size_limits(name == "female");
            let (least, most) = (levers[minimum], levers[maximum]);
            let fault = if most > 0.0 && most <= least {
                format!("not above `min_size_{name}` at {least}")
            } else if most > 0.0 && most <= self.edges[0] {
                format!("under the smallest bin, which starts at {}", self.edges[0])
            } else {
                return None;
            };
            Some(([maximum, minimum], format!("`max_size_{name}` is {most}, {fault}")))
        })
    }

    /// legal = within the size limits × for females, (1 − closure) (1 − protection × berried)
    pub fn status<N: Real>(&self, levers: &[N; Regulation::COUNT], bin: usize, female: bool, berried: N) -> Status<N> {
        let [least, most] = Regulation::size_limits(female).map(|limit| levers[limit]);
        let share = |x: N| x.at_least(0.0).at_most(1.0);
        let (undersized, oversized) = if self.split {
            let (lower, upper) = (self.edges[bin], self.edges[bin + 1]);
            (share((least - lower) / (upper - lower)), share((N::from(upper) - most) / (upper - lower)))
        } else {
            let middle = self.middle(bin);
            (least.more(middle), most.less(middle))
        };
        let sized = (undersized + most.more(0.0) * oversized).rest().at_least(0.0);
        let open = if female {
            let outside_closure = share(levers[Regulation::FemaleClosure as usize]).rest();
            let unprotected = (share(levers[Regulation::ProtectBerried as usize]) * berried).rest();
            outside_closure * unprotected
        } else {
            1.0.into()
        };
        Status { legal: sized * open, undersized }
    }
}

/// `size` to nine decimals.
fn tidy(size: f64) -> f64 {
    (size * 1e9).round() / 1e9
}
