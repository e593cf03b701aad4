//! How a fleet fishes a size-structured stock. What a fleet leaves out, it takes from `[stock]`.

use crate::ground::error::Result;
use crate::ground::number::Scalar;
use crate::model::setting::{Axes, Bounds, Case, Point, Section, Setting};

pub const GEAR_KEYS: [&str; 4] = ["selectivity", "vulnerability", "discard_mortality", "size_limited"];
/// A vulnerability under this counts as 0; the smallest bins then cost nothing to fish.
const NEGLIGIBLE: f64 = 1e-9;

/// All that a setting of one class may vary with.
pub fn by_class() -> Axes {
    Axes::SIZE | Axes::GROUP | Axes::SEASON | Axes::YEAR | Axes::AREA
}

#[derive(Clone, Debug)]
pub enum Selectivity {
    /// (1 − T) 2^(−((L − peak) / left)²) + T 2^(−((L − peak) / right)²), T = 1 / (1 + e^(−mixing (L − peak)))
    DoubleNormal {
        peak: Setting,
        left: Setting,
        right: Setting,
        mixing: Setting,
    },
    /// 1 / (1 + 19^(−(L − L50) / (L95 − L50)))
    Logistic {
        l50: Setting,
        l95: Setting,
    },
    Given(Setting),
}

impl Selectivity {
    /// The `selectivity` of `section`, if it has one: a named curve, or a setting within `bounds`.
    pub fn read(section: &mut Section, bounds: Bounds) -> Result<Option<Self>> {
        let Some(entry) = section.entry.get("selectivity") else { return Ok(None) };
        let named = ["type", "peak", "left", "l50", "l95"].iter().any(|key| entry.get(key).is_some());
        if !named {
            return Ok(section.maybe("selectivity", by_class(), bounds)?.map(Self::Given));
        }
        let logistic = entry
            .need("type", "\"double_normal\" or \"logistic\"")?
            .choice(&[("double_normal", false), ("logistic", true)])?;
        entry.only(if logistic { &["type", "l50", "l95"] } else { &["type", "peak", "left", "right", "mixing"] })?;
        let mut curve = section.reader.section(entry, format!("{}.selectivity", section.path));
        let axes = by_class().without(Axes::SIZE);
        let mut need = |key, meaning| curve.need(key, meaning, axes, Bounds::POSITIVE);
        Ok(Some(if logistic {
            Self::Logistic {
                l50: need("l50", "the size at which half are selected")?,
                l95: need("l95", "the size at which 95% are")?,
            }
        } else {
            Self::DoubleNormal {
                peak: need("peak", "the size that is fully selected")?,
                left: need("left", "how far below the peak selectivity is a half")?,
                right: need("right", "how far above the peak selectivity is a half")?,
                mixing: curve.or("mixing", 5.0, axes, Bounds::POSITIVE)?,
            }
        }))
    }

    pub fn at<N: Scalar>(&self, point: Point, case: &Case<N>) -> N {
        let logistic = |x: N| N::from(1.0) / ((-x).at_most(300.0).exp() + 1.0);
        match self {
            Self::Given(setting) => setting.at(point, case),
            Self::Logistic { l50, l95: written } => {
                let [l50, l95] = [l50, written].map(|setting| setting.at(point, case));
                if (l95 - l50).is_zero_or_less() {
                    let message = format!("`l95` is {}, not above `l50` at {}", l95.value(), l50.value());
                    case.fail(|| written.error(message).help("give the size itself, not its distance from `l50`"));
                }
                logistic((N::from(point.size) - l50) / (l95 - l50) * 19f64.ln())
            }
            Self::DoubleNormal { peak, left, right, mixing } => {
                let [peak, left, right, mixing] = [peak, left, right, mixing].map(|setting| setting.at(point, case));
                let gap = N::from(point.size) - peak;
                let limb = |width: N| (gap * gap / (width * width) * -std::f64::consts::LN_2).exp();
                let past = logistic(mixing * gap);
                past.rest() * limb(left) + past * limb(right)
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Gear {
    pub selectivity: Option<Selectivity>,
    vulnerability: Setting,
    pub discard_mortality: Setting,
    /// Whether all three are those of `[stock]`.
    pub usual: bool,
}

impl Default for Gear {
    fn default() -> Self {
        Self { selectivity: None, vulnerability: 1.0.into(), discard_mortality: 0.0.into(), usual: true }
    }
}

impl Gear {
    /// This gear, with what `section` changes.
    pub fn with(&self, section: &mut Section) -> Result<Self> {
        let selectivity = Selectivity::read(section, Bounds::SHARE)?.or_else(|| self.selectivity.clone());
        let usual =
            ["selectivity", "vulnerability", "discard_mortality"].iter().all(|key| section.entry.get(key).is_none());
        let mut share = |key, default: &Setting| -> Result<Setting> {
            let value = match default.number() {
                Some(number) => number.to_string(),
                None => default.path().to_owned(),
            };
            // Those of `[stock]` matter only as a fleet's.
            if section.path != "stock" {
                section.assume(key, value);
            }
            Ok(section.maybe(key, by_class(), Bounds::SHARE)?.unwrap_or_else(|| default.clone()))
        };
        Ok(Self {
            usual,
            selectivity,
            vulnerability: share("vulnerability", &self.vulnerability)?,
            discard_mortality: share("discard_mortality", &self.discard_mortality)?,
        })
    }

    /// V: selectivity × the relative vulnerability of the group in the season.
    pub fn vulnerable<N: Scalar>(&self, point: Point, case: &Case<N>) -> N {
        let selected = self.selectivity.as_ref().map_or(1.0.into(), |selectivity| selectivity.at(point, case));
        let vulnerable = selected * self.vulnerability.at(point, case);
        vulnerable.less(NEGLIGIBLE).select(0.0.into(), vulnerable)
    }
}
