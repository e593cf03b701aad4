//! The study of an imported assessment, as TOML.

use super::fleets::Fleet;
use super::indices::Index;
use super::schedule::Column;
use super::stock::Curve;
use super::tables::{ASSESSMENT, HISTORY};
use super::{Assessment, Msy, Proxy};
use crate::jobs::import::Imported;

const SHORTCUT_ASSESSMENT: &str = "\n\
    # A shortcut for future assessments: true values, seen with a lasting error of an assumed size.\n\
    [index.assessed_ssb]\nof = \"ssb\"\nsd = 0.2\nautocorrelation = 0.7\nhistory = \"model\"\n\n\
    [index.assessed_status]\nof = \"depletion\"\nsd = 0.15\nautocorrelation = 0.7\nhistory = \"model\"\n";

/// `value` to six significant digits, as the report prints it, and as a TOML float.
fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.5e}").parse().unwrap_or(value))
}

/// The keys that take the `columns` of a table.
fn keys_text(table: &str, columns: &[Column]) -> String {
    columns.iter().map(|Column { key, .. }| format!("{key} = \"{table}.{key}\"\n")).collect()
}

/// The years between an index's values, as the median of its last five gaps.
fn recent_interval(years: &[i32]) -> i32 {
    let mut gaps: Vec<i32> = years.windows(2).rev().take(5).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_unstable();
    gaps.get(gaps.len() / 2).copied().unwrap_or(1)
}

impl Assessment {
    /// Adds the study of the tables that `out` has and, if the report has a forecast, a study that replays it.
    pub(super) fn add_studies(&self, out: &mut Imported) {
        let first_year = self.stock.shape.end + 1;
        let mut text = format!(
            "# An operating model from a Stock Synthesis report. notes.txt says what was left out or assumed.\n\
             # As in the report, numbers are in thousands and a fish's mass is in kg, so biomass is in tonnes.\n\n\
             format = 1\nfirst_year = {first_year}\nyears = 30\nreplicates = 200\n\n\
             [tables]\nhistory = \"history.csv\"\n"
        );
        for sheet in out.sheets.iter().filter(|sheet| sheet.name != HISTORY && sheet.name != ASSESSMENT) {
            text += &format!("{} = \"{}\"\n", sheet.name, sheet.file());
        }
        text += &self.stock_text();
        text += &self.recruitment_text();
        if let Some(Proxy { key, share }) = self.fmsy_proxy {
            text += &format!("\n[management]\n{key} = {}  # the report's proxy for Fmsy\n", number(share));
        }
        text += &self.fleets_text();
        for index in &self.indices {
            text += &self.index_text(index, &mut out.notes);
        }
        text += SHORTCUT_ASSESSMENT;
        text += &self.rules_text();
        out.study = Some(text);
        out.forecast = self.stock.ssb.contains_key(&first_year).then(|| self.forecast_text());
    }

    fn stock_text(&self) -> String {
        let stock = &self.stock;
        let shape = stock.shape;
        let mut text = format!(
            "\n[history]\nfrom = {}\n\n[stock]\ntype = \"age\"\nfirst_age = {}\nlast_age = {}\nsexes = {}\n",
            shape.start, shape.first_age, shape.last_age, shape.sexes
        );
        if shape.sexes == 2 {
            text += &format!("female_share = {}\n", number(stock.female_share));
        }
        text += "mortality = \"biology.mortality\"\nmass = \"biology.mass\"\nmaturity = \"biology.maturity\"\n\
                 spawning_mass = \"biology.spawning_mass\"  # maturity times fecundity\n\
                 initial_numbers = \"initial.numbers\"\n";
        text += &format!("spawning_time = {}\n", number(stock.spawning_time));
        if self.pulse {
            text += "fishing = \"pulse\"\n";
        } else {
            let highest = self.fleets.iter().map(|fleet| 1.5 * fleet.highest_f).fold(3.0, f64::max);
            text += &format!("fishing = \"continuous\"\nmax_f = {}\n", number(highest));
        }
        text
    }

    fn recruitment_text(&self) -> String {
        let stock = &self.stock;
        let curve = match stock.curve {
            Curve::BevertonHolt { steepness } => format!("\"beverton_holt\"\nsteepness = {}", number(steepness)),
            // Steepness is R / R₀ at a fifth of SSB₀: h = e^(0.8 b) / 5.
            Curve::Ricker { b } => format!("\"ricker\"\nsteepness = {}", number((0.8 * b).exp() / 5.0)),
            Curve::Constant => "\"constant\"".into(),
        };
        let [sd, autocorrelation] =
            ["SR_sigmaR", "SR_autocorr"].map(|label| number(stock.parameters.get(label).unwrap_or(0.0)));
        format!(
            "\n[recruitment]\ncurve = {curve}\nunfished_recruits = {}\nlag = {}\nsd = {sd}\n\
             autocorrelation = {autocorrelation}\ndeviations = \"history.deviation\"\n\
             deviations_sd = 0  # the past deviations already hold the report's bias adjustment\n",
            number(stock.r0),
            stock.shape.first_age
        )
    }

    /// The fleets under the TAC.
    fn landing(&self) -> impl Iterator<Item = &Fleet> {
        self.fleets.iter().filter(|fleet| !fleet.bycatch)
    }

    /// A fleet's share of the landings in the forecast, or else in the last five years, or else in all.
    fn share(&self, fleet: &Fleet) -> f64 {
        let end = self.stock.shape.end;
        let since = |fleet: &Fleet, year: i32| fleet.catch.range(year..).map(|(_, catch)| catch).sum::<f64>();
        let shares =
            [end + 1, end - 4, i32::MIN].map(|y| since(fleet, y) / self.landing().map(|f| since(f, y)).sum::<f64>());
        shares.into_iter().find(|share| share.is_finite()).unwrap_or(0.0)
    }

    fn fleets_text(&self) -> String {
        let part =
            |fleet: &Fleet| self.relative_f.as_ref().map_or(fleet.last_f, |parts| parts[fleet.number as usize - 1]);
        let parts: f64 = self.landing().map(part).sum();
        let mut text = String::new();
        for fleet in &self.fleets {
            let name = &fleet.name;
            text += &format!("\n[fleet.{name}]\nhistory = \"history.catch_{name}\"\n");
            if fleet.bycatch {
                let last = fleet.catch.get(&self.stock.shape.end).copied().unwrap_or(0.0);
                text += &format!("catch = {}\nreported = false\n", number(last));
            } else {
                text += &format!("share = {:?}\n", self.share(fleet));
                if self.landing().count() > 1 && parts > 0.0 {
                    text += &format!("relative_f = {}\n", number(part(fleet) / parts));
                }
            }
            text += &keys_text(&format!("fleet_{name}"), &fleet.columns);
        }
        text
    }

    fn index_text(&self, index: &Index, notes: &mut Vec<String>) -> String {
        let Index { name, of, .. } = index;
        let mut text =
            format!("\n[index.{name}]\nof = \"{of}\"\nhistory = \"history.{name}\"\nsd = {}\n", number(index.sd));
        if !index.columns.is_empty() {
            text += &keys_text(&format!("seen_by_{name}"), &index.columns);
            text += &format!("time = {}\n", number(index.time));
            if let Some(fleet) = self.landing().find(|fleet| fleet.number == index.number) {
                text += &format!("fleet = \"{}\"\n", fleet.name);
            }
        }
        if index.power != 1.0 {
            text += &format!("power = {}\n", number(index.power));
        }
        let years: Vec<i32> = index.values.keys().copied().collect();
        let interval = recent_interval(&years);
        let last = years[years.len() - 1];
        if interval > 1 {
            let from = last - (last - years[0]) / interval * interval;
            text += &format!("interval = {interval}\nfrom = {from}\n");
        }
        notes.push(format!("{name}, last taken in {last}, is assumed to go on with an interval of {interval}."));
        text
    }

    fn rules_text(&self) -> String {
        let end = self.stock.shape.end;
        let recent =
            self.landing().flat_map(|fleet| fleet.catch.range(end - 4..=end)).map(|(_, catch)| catch / 5.0).sum();
        let Msy { catch, ssb } = self.msy.unwrap_or(Msy { catch: recent, ssb: self.stock.ssb[&end] });
        let levels = |of: f64| [0.5, 0.75, 1.0].map(|share| number(share * of)).join(", ");
        let basis = if self.msy.is_some() { "MSY" } else { "the recent catch" };
        let mut text = format!(
            "\n# Starter rules. The levels are a half, three quarters and all of {basis}, or of its ratio to spawners.\n\
             [[rule]]\nname = \"constant_catch\"\ntac = \"level\"\nparams.level = [{}]\n\n\
             [[rule]]\nuse = \"forty_ten\"\nbind = {{ biomass = \"assessed_ssb\", status = \"assessed_status\" }}\n\
             params.rate = [{}]\n",
            levels(catch),
            levels(catch / ssb)
        );
        let usable = self.indices.iter().filter(|index| index.values.len() > 2);
        if let Some(index) = usable.min_by(|a, b| a.sd.total_cmp(&b.sd)) {
            text += &format!(
                "\n[[rule]]\nname = \"index_trend\"\ntac = \"open_advice * (1 + gain * slope(recent(log({}), 5)))\"\n\
                 params.gain = [0.5, 1, 2]\nmax_change = 0.2\n",
                index.name
            );
        }
        text
    }

    fn forecast_text(&self) -> String {
        let shape = self.stock.shape;
        let mut text = format!(
            "# The report's own forecast catches and recruitment, to check the import: compare ssb with assessment.csv.\n\n\
             extends = \"study.toml\"\nyears = {}\nreplicates = 1\nkeep = \"trajectories\"\n\n\
             [tables]\nassessment = \"assessment.csv\"\n\n\
             [recruitment]\nsd = 0\nautocorrelation = 0\ndeviations = \"assessment.deviation\"\n\n\
             # The TAC is one tonne, and each fleet's bias turns its share of that into its forecast catch.\n\
             [[rule]]\nname = \"forecast\"\ntac = \"1\"\n",
            shape.horizon - shape.end
        );
        for fleet in &self.fleets {
            let name = &fleet.name;
            let share = self.share(fleet);
            if fleet.bycatch {
                text += &format!("\n[fleet.{name}]\ncatch = \"assessment.catch_{name}\"\n");
            } else if share > 0.0 {
                text += &format!("\n[fleet.{name}]\nbias = \"assessment.catch_{name} / {share:?}\"\n");
            }
        }
        text
    }
}
