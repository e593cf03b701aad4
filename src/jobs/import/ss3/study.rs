//! The study and tables of an imported assessment.

use std::collections::BTreeMap;

use super::Assessment;
use super::fleets::Fleet;
use super::schedule::Schedule;
use super::stock::Curve;
use crate::jobs::import::Imported;

/// `value` to six significant digits, as the report prints it, and as a TOML float.
fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.5e}").parse().unwrap_or(value))
}

fn over(years: &[i32], values: &BTreeMap<i32, f64>) -> Vec<f64> {
    years.iter().map(|year| values.get(year).copied().unwrap_or(f64::NAN)).collect()
}

impl Assessment {
    pub(super) fn write(&self, out: &mut Imported) {
        let (stock, shape) = (&self.stock, self.stock.shape);
        let mature = Schedule::from_fn(shape, |_, _, age| f64::from(u8::from(age > 0)));
        let initial = Schedule::from_fn(shape, |sex, _, age| stock.numbers.at(sex, shape.start, age));
        let biology = [
            ("mortality", &stock.mortality),
            ("mass", &stock.mass),
            ("maturity", &mature),
            ("spawning_mass", &stock.fecundity),
        ];
        let mut tables = vec![
            ("biology".to_owned(), shape.table(&biology)),
            ("initial".into(), shape.table(&[("numbers", &initial)])),
        ];
        let fleets = self.fleets.iter().map(|fleet| (format!("fleet_{}", fleet.name), &fleet.columns));
        let indices = self.indices.iter().map(|index| (format!("seen_by_{}", index.name), &index.columns));
        for (name, columns) in fleets.chain(indices).filter(|(_, columns)| !columns.is_empty()) {
            tables.push((name, shape.table(&columns.iter().map(|(key, values)| (*key, values)).collect::<Vec<_>>())));
        }

        let mut text = format!(
            "# An operating model from a Stock Synthesis report. notes.txt says what was left out or assumed.\n\
             # As in the report, numbers are in thousands and a fish's mass is in kg, so biomass is in tonnes.\n\n\
             format = 1\nfirst_year = {}\nyears = 30\nreplicates = 200\n\n[tables]\nhistory = \"history.csv\"\n",
            shape.end + 1
        );
        tables.iter().for_each(|(name, _)| text += &format!("{name} = \"{name}.csv\"\n"));
        text += &self.stock_text();
        if let Some((key, share)) = self.fmsy_proxy {
            text += &format!("\n[management]\n{key} = {}  # the report's proxy for Fmsy\n", number(share));
        }
        text += &(self.fleets_text() + &self.indices_text(&mut out.notes) + &self.rules_text());
        out.files.push(("study.toml".into(), text));
        out.files.extend(tables.into_iter().map(|(name, table)| (name + ".csv", table)));

        let catches = |years: &[i32]| -> Vec<_> {
            self.fleets.iter().map(|fleet| (format!("catch_{}", fleet.name), over(years, &fleet.catch))).collect()
        };
        let years: Vec<i32> = (shape.start..=shape.end).collect();
        let mut history = catches(&years);
        history.push(("deviation".into(), years.iter().map(|&year| stock.deviation(year)).collect()));
        history.extend(self.indices.iter().map(|index| (index.name.clone(), over(&years, &index.values))));
        out.add_series("history.csv", &years, &history);

        let years: Vec<i32> = stock.ssb.keys().copied().filter(|&year| year >= shape.start).collect();
        let mut answers = catches(&years);
        answers.push(("ssb".into(), over(&years, &stock.ssb)));
        answers.push(("deviation".into(), years.iter().map(|&year| stock.deviation(year)).collect()));
        out.add_series("assessment.csv", &years, &answers);
        if stock.ssb.contains_key(&(shape.end + 1)) {
            out.files.push(("forecast.toml".into(), self.forecast_text()));
        }
    }

    fn stock_text(&self) -> String {
        let (stock, shape) = (&self.stock, self.stock.shape);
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
        text += &if self.pulse {
            "fishing = \"pulse\"\n".into()
        } else {
            let highest = self.fleets.iter().map(|fleet| 1.5 * fleet.highest_f).fold(3.0, f64::max);
            format!("fishing = \"continuous\"\nmax_f = {}\n", number(highest))
        };
        let curve = match stock.curve {
            Curve::BevertonHolt { steepness } => format!("\"beverton_holt\"\nsteepness = {}", number(steepness)),
            Curve::Ricker { b } => format!("\"ricker\"\nsteepness = {}", number((0.8 * b).exp() / 5.0)),
            Curve::Constant => "\"constant\"".into(),
        };
        let [sd, autocorrelation] =
            ["SR_sigmaR", "SR_autocorr"].map(|label| number(stock.parameter(label).unwrap_or(0.0)));
        text + &format!(
            "\n[recruitment]\ncurve = {curve}\nunfished_recruits = {}\nlag = {}\nsd = {sd}\n\
             autocorrelation = {autocorrelation}\ndeviations = \"history.deviation\"\n\
             deviations_sd = 0  # the past deviations already hold the report's bias adjustment\n",
            number(stock.r0),
            shape.first_age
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
            fleet.columns.iter().for_each(|(key, _)| text += &format!("{key} = \"fleet_{name}.{key}\"\n"));
        }
        text
    }

    fn indices_text(&self, notes: &mut Vec<String>) -> String {
        let mut text = String::new();
        for index in &self.indices {
            let name = &index.name;
            text += &format!(
                "\n[index.{name}]\nof = \"{}\"\nhistory = \"history.{name}\"\nsd = {}\n",
                index.of,
                number(index.sd)
            );
            index.columns.iter().for_each(|(key, _)| text += &format!("{key} = \"seen_by_{name}.{key}\"\n"));
            if !index.columns.is_empty() {
                text += &format!("time = {}\n", number(index.time));
                if let Some(fleet) = self.landing().find(|fleet| fleet.number == index.number) {
                    text += &format!("fleet = \"{}\"\n", fleet.name);
                }
            }
            if index.power != 1.0 {
                text += &format!("power = {}\n", number(index.power));
            }
            let years: Vec<i32> = index.values.keys().copied().collect();
            let mut gaps: Vec<i32> = years.windows(2).rev().take(5).map(|pair| pair[1] - pair[0]).collect();
            gaps.sort_unstable();
            let (interval, last) = (gaps.get(gaps.len() / 2).copied().unwrap_or(1), years[years.len() - 1]);
            if interval > 1 {
                let from = last - (last - years[0]) / interval * interval;
                text += &format!("interval = {interval}\nfrom = {from}\n");
            }
            notes.push(format!("{name}, last taken in {last}, is assumed to go on with an interval of {interval}."));
        }
        text + "\n# A shortcut for future assessments: true values, seen with a lasting error of an assumed size.\n\
                [index.assessed_ssb]\nof = \"ssb\"\nsd = 0.2\nautocorrelation = 0.7\nhistory = \"model\"\n\n\
                [index.assessed_status]\nof = \"depletion\"\nsd = 0.15\nautocorrelation = 0.7\nhistory = \"model\"\n"
    }

    fn rules_text(&self) -> String {
        let end = self.stock.shape.end;
        let recent =
            self.landing().flat_map(|fleet| fleet.catch.range(end - 4..=end)).map(|(_, catch)| catch / 5.0).sum();
        let (catch, ssb) = self.msy.unwrap_or((recent, self.stock.ssb[&end]));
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
            let (name, share) = (&fleet.name, self.share(fleet));
            if fleet.bycatch {
                text += &format!("\n[fleet.{name}]\ncatch = \"assessment.catch_{name}\"\n");
            } else if share > 0.0 {
                text += &format!("\n[fleet.{name}]\nbias = \"assessment.catch_{name} / {share:?}\"\n");
            }
        }
        text
    }
}
