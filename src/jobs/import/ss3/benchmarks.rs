//! The report's own reference points, and the keys of `[management]` with which a study finds the same.

use super::parts::number;
use super::report::Report;

#[derive(Clone, Copy)]
pub struct Msy {
    /// In tonnes landed or, in a report that gives only that, killed.
    pub catch: f64,
    /// The spawning biomass that gives it.
    pub ssb: f64,
}

/// What gives the report's Fmsy, if that is not the peak of its yield curve.
#[derive(Clone, Copy)]
pub struct Proxy {
    /// The key of `[management]`.
    pub key: &'static str,
    /// Its value, a share of the unfished level.
    pub share: f64,
}

#[derive(Clone, Copy)]
pub struct Benchmarks {
    pub msy: Option<Msy>,
    pub proxy: Option<Proxy>,
    /// The proxy that pins the report's Fmsy, wherever its search stopped.
    pub pinned: Option<Proxy>,
    /// Whether the benchmark years' biology gives another unfished spawning biomass than the first year's.
    pub biology_differs: bool,
    /// Whether the curve is made anew from R₀ and steepness with that biology.
    pub rescales_curve: bool,
    pub by_dead_catch: bool,
}

impl Benchmarks {
    /// `curve_scale` is the benchmark years' R₀ over the first.
    pub fn read(report: &Report, ssb0: f64, curve_scale: f64) -> Self {
        let catch = report.value("Ret_Catch_MSY|RetYield_MSY").or_else(|| report.value("Dead_Catch_MSY|TotYield_MSY"));
        let msy = catch.zip(report.value("SSB_MSY")).filter(|&(catch, ssb)| catch > 0.0 && ssb > 0.0);
        let msy = msy.map(|(catch, ssb)| Msy { catch, ssb });
        let unfished = report.value("SSB_unfished").filter(|&ssb| ssb > 0.0).map_or(ssb0, |ssb| ssb / curve_scale);
        let is_3_24 = report.value("SPB_Virgin").is_some() && report.find("RECRUITMENT_DIST", "Settle#").is_none();
        let keeps_curve = is_3_24 || report.commented("timevary_bio_4SRR") == Some(1.0);
        let biology_differs = (unfished / ssb0 - 1.0).abs() > 2e-5;
        let rescales_curve = biology_differs && !keeps_curve;

        let proxy = |key, share: Option<f64>| {
            share.filter(|share| (0.001..=0.999).contains(share)).map(|share| Proxy { key, share })
        };
        let by_depletion =
            proxy("fmsy_depletion", msy.map(|msy| msy.ssb / if rescales_curve { unfished } else { ssb0 }));
        let pinned = proxy("fmsy_spr", report.value("SPR_MSY")).or(by_depletion).filter(|_| msy.is_some());
        let basis = report.rest_of_line("MSY_basis:").unwrap_or("calculate_fmsy").to_lowercase();
        let is_peak = basis.contains("calculate_fmsy") || (basis.contains("maximize") && basis.contains("catch"));
        let proxy = if is_peak {
            None
        } else if basis.contains("btgt") {
            by_depletion
        } else {
            pinned
        };
        Self { msy, proxy, pinned, biology_differs, rescales_curve, by_dead_catch: !basis.contains("retained") }
    }

    /// The keys of `[management]`. `year` is that of the benchmark rows, if any table has years; `discards` says whether
    /// any fleet under the TAC has them.
    pub fn text(&self, year: Option<i32>, discards: bool) -> String {
        let mut text = String::new();
        if let Some(year) = year {
            text += &format!(
                "benchmark_years = [{year}, {year}]  # the tables' rows for {year} are the means of the report's benchmark years\n"
            );
            if self.rescales_curve {
                text += "benchmark_curve = \"rescaled\"\n";
            }
        }
        match self.proxy {
            Some(Proxy { key, share }) => text += &format!("{key} = {}  # gives the report's Fmsy\n", number(share)),
            None if discards && self.by_dead_catch => text += "maximise = \"dead_catch\"\n",
            None => {}
        }
        text
    }
}
