//! A figure given as data: layers on one pair of axes.
//!
//! Layers with the same name share a colour and an entry in the legend; an empty name has none. Missing values leave
//! gaps. Each point is an SVG element, so thin a layer to a few thousand.

use serde::Serialize;
use serde_json::{Value, json};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Figure {
    title: String,
    x: String,
    y: String,
    caption: String,
    zero: bool,
    wide: bool,
    layers: Vec<Value>,
}

/// `values` to six significant digits, which is more than a figure can show.
pub fn rounded(values: &[f64]) -> Value {
    values.iter().map(|&value| shortest(six_digits(value))).collect()
}

fn six_digits(value: f64) -> f64 {
    if value == 0.0 {
        return 0.0;
    }
    let decimals = 5.0 - value.abs().log10().floor();
    // Powers of ten are exact up to 10²². Going through text is right for all others, but slower.
    if (0.0..=22.0).contains(&decimals) {
        let scale = 10f64.powi(decimals as i32);
        (value * scale).round() / scale
    } else {
        format!("{value:.5e}").parse().unwrap_or(value)
    }
}

/// A whole number is written with no `.0`.
fn shortest(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { json!(value as i64) } else { json!(value) }
}

impl Figure {
    /// `x` and `y` label the axes.
    pub fn new(title: &str, x: &str, y: &str) -> Self {
        Self { title: title.into(), x: x.into(), y: y.into(), ..Self::default() }
    }

    /// Words under the figure.
    pub fn caption(self, caption: &str) -> Self {
        Self { caption: caption.into(), ..self }
    }

    /// The y axis takes in zero.
    pub fn with_zero(self) -> Self {
        Self { zero: true, ..self }
    }

    /// The figure has a row to itself.
    pub fn wide(self) -> Self {
        Self { wide: true, ..self }
    }

    fn layer(mut self, kind: &str, name: &str, x: &[f64], ys: &[&[f64]]) -> Self {
        let ys: Vec<Value> = ys.iter().map(|y| rounded(y)).collect();
        self.layers.push(json!({ "kind": kind, "name": name, "x": rounded(x), "ys": ys }));
        self
    }

    pub fn line(self, name: &str, x: &[f64], y: &[f64]) -> Self {
        self.layer("line", name, x, &[y])
    }

    pub fn dashed(self, name: &str, x: &[f64], y: &[f64]) -> Self {
        self.layer("dashed", name, x, &[y])
    }

    /// A fine line, for one of many draws or chains.
    pub fn thin(self, name: &str, x: &[f64], y: &[f64]) -> Self {
        self.layer("thin", name, x, &[y])
    }

    pub fn points(self, name: &str, x: &[f64], y: &[f64]) -> Self {
        self.layer("points", name, x, &[y])
    }

    /// Small translucent points, or crosses.
    pub fn cloud(self, name: &str, x: &[f64], y: &[f64], crosses: bool) -> Self {
        self.layer(if crosses { "crosses" } else { "cloud" }, name, x, &[y])
    }

    /// A few points that stand out from a cloud.
    pub fn stars(self, name: &str, x: &[f64], y: &[f64]) -> Self {
        self.layer("stars", name, x, &[y])
    }

    /// Points with a bar from `low` to `high`.
    pub fn intervals(self, name: &str, x: &[f64], y: &[f64], low: &[f64], high: &[f64]) -> Self {
        self.layer("points", name, x, &[y, low, high])
    }

    /// A translucent band, so that a 50% band over a 90% one is darker.
    pub fn band(self, name: &str, x: &[f64], low: &[f64], high: &[f64]) -> Self {
        self.layer("band", name, x, &[low, high])
    }

    /// Bars centred on `x`, as for a histogram.
    pub fn bars(self, name: &str, x: &[f64], y: &[f64]) -> Self {
        self.layer("bars", name, x, &[y])
    }

    /// At each `x`, the lower whisker, the three quartiles and the upper whisker.
    pub fn boxes(self, name: &str, x: &[f64], quantiles: &[[f64; 5]]) -> Self {
        let ys: [Vec<f64>; 5] = std::array::from_fn(|q| quantiles.iter().map(|five| five[q]).collect());
        self.layer("boxes", name, x, &ys.each_ref().map(Vec::as_slice))
    }

    /// Circles with areas in proportion to `size`: filled where it is positive, and open where it is negative.
    pub fn bubbles(self, name: &str, x: &[f64], y: &[f64], size: &[f64]) -> Self {
        self.layer("bubbles", name, x, &[y, size])
    }

    /// A grey line across the figure at height `y`.
    pub fn level(self, name: &str, y: f64) -> Self {
        self.layer("level", name, &[], &[&[y]])
    }

    /// A grey line up the figure at `x`.
    pub fn mark(self, name: &str, x: f64) -> Self {
        self.layer("mark", name, &[x], &[])
    }
}
