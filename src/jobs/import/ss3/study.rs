//! The studies of one imported assessment, or of a grid of them, as TOML.

use std::collections::BTreeMap;

use super::benchmarks::Msy;
use super::model::Assessment;
use super::parts::{Part, TABLE, Written, number};
use super::tables::area_name;
use crate::jobs::sheet::Sheet;

/// The tables that only the replay of a forecast reads.
const OF_FORECAST: [&str; 3] = ["assessment", "forecast_catch", "forecast_fishing"];

const SHORTCUT_ASSESSMENT: &str = "\n\
    # A shortcut for future assessments: true values, seen with a lasting error of an assumed size.\n\
    [index.assessed_ssb]\nof = \"ssb\"\nsd = 0.2\nautocorrelation = 0.7\nhistory = \"model\"\n\n\
    [index.assessed_status]\nof = \"depletion\"\nsd = 0.15\nautocorrelation = 0.7\nhistory = \"model\"\n";

/// An assessment as one of a study's operating models.
pub struct Member<'a> {
    /// None if it is the only one.
    pub name: Option<&'a str>,
    /// Its `levels`, as the inside of a TOML table.
    pub levels: String,
    pub model: &'a Assessment,
}

pub struct Studies {
    pub study: String,
    /// None if the reports have no forecast.
    pub forecast: Option<String>,
    pub sheets: Vec<Sheet>,
}

/// `warning` is put where no reader of the study or of its report can miss it.
pub fn write(members: &[Member], warning: Option<&str>) -> Studies {
    let first = members[0].model;
    let (mut sheets, mut bodies, mut replays) = (Vec::new(), String::new(), String::new());
    let mut of_forecast = Vec::new();
    let all: Vec<Written> = members.iter().map(|member| member.model.written()).collect();
    let is_in_all =
        |part: &&Part| all.iter().all(|written| written.parts.iter().any(|own| own.section == part.section));
    for (member, written) in members.iter().zip(&all) {
        let prefix = member.name.map_or(String::new(), |name| format!("model.{name}."));
        if let Some(name) = member.name {
            bodies += &format!("\n[model.{name}]\n");
            if !member.levels.is_empty() {
                bodies += &format!("levels = {{ {} }}\n", member.levels);
            }
        }
        let kept = written.parts.iter().filter(|part| !part.section.starts_with("index.") || is_in_all(part));
        let parts: Vec<&Part> = kept.collect();
        let is_read = |sheet: &&Sheet| {
            OF_FORECAST.contains(&sheet.name.as_str())
                || parts.iter().any(|part| part.keys.contains(&format!("{TABLE}{}.", sheet.name)))
        };
        let names = share_sheets(member, written.sheets.iter().filter(is_read), &mut sheets);
        of_forecast.extend(OF_FORECAST.iter().filter_map(|&own| names.get(own).cloned()));
        bodies += &sections(&prefix, parts.into_iter(), &names);
        replays += &sections(&prefix, written.forecast.iter(), &names);
    }
    let listed = |for_forecast: bool| -> String {
        let own = sheets.iter().filter(|sheet| of_forecast.contains(&sheet.name) == for_forecast);
        // The tables of years have the catches even where the study does not read them.
        let has_spare = |sheet: &Sheet| sheet.name.ends_with("history") || sheet.name.ends_with("assessment");
        let line = |sheet: &Sheet| match has_spare(sheet) {
            true => format!("{} = {{ file = \"{}\", unused = true }}\n", sheet.name, sheet.file()),
            false => format!("{} = \"{}\"\n", sheet.name, sheet.file()),
        };
        own.map(line).collect()
    };

    let mut study = format!(
        "# From Stock Synthesis. notes.txt says how well it matches, and what was left out or assumed.\n\
         # As in the report, numbers are in thousands and a fish's mass is in kg, so biomass is in tonnes.\n\n\
         format = 1\nfirst_year = {}\nyears = 30\nreplicates = {}\n",
        first.shape.end + 1,
        200usize.div_ceil(members.len()).max(10)
    );
    if let Some(warning) = warning {
        study += &format!("description = \"{warning}\"\n");
    }
    if first.shape.areas > 1 {
        study += &format!("areas = {:?}\n", Vec::from_iter((0..first.shape.areas).map(area_name)));
    }
    study += &format!("\n[tables]\n{}{bodies}{SHORTCUT_ASSESSMENT}{}", listed(false), rules(members));

    let years = members.iter().map(|member| member.model.shape.horizon - member.model.shape.end).min().unwrap_or(0);
    let forecast = (years > 0).then(|| {
        format!(
            "# The report's own forecast catches and recruitment, to check the import: compare ssb with assessment.csv.\n\n\
             extends = \"study.toml\"\nyears = {years}\nreplicates = 1\nkeep = \"trajectories\"\n\n[tables]\n{}\n\
             # The TAC is one tonne, and each fleet's bias turns its share of that into its forecast catch, unless it has an F.\n\
             [[rule]]\nname = \"forecast\"\ntac = \"1\"\n{replays}",
            listed(true)
        )
    });
    Studies { study, forecast, sheets }
}

/// Adds a member's `own` sheets to `all`, but for those that an earlier member has too. Returns each one's name there.
fn share_sheets<'a>(
    member: &Member,
    own: impl Iterator<Item = &'a Sheet>,
    all: &mut Vec<Sheet>,
) -> BTreeMap<&'a str, String> {
    let mut names = BTreeMap::new();
    for sheet in own {
        let is_same = |known: &&Sheet| {
            member.name.is_some()
                && known.name.ends_with(&sheet.name)
                && known.header == sheet.header
                && known.spelled().eq(sheet.spelled())
        };
        let name = all.iter().find(is_same).map(|known| known.name.clone()).unwrap_or_else(|| {
            let name = member.name.map_or(sheet.name.clone(), |model| format!("{model}_{}", sheet.name));
            all.push(Sheet { name: name.clone(), ..sheet.clone() });
            name
        });
        names.insert(sheet.name.as_str(), name);
    }
    names
}

fn sections<'a>(prefix: &str, parts: impl Iterator<Item = &'a Part>, names: &BTreeMap<&str, String>) -> String {
    let mut text = String::new();
    for Part { section, keys } in parts.filter(|part| !part.keys.is_empty()) {
        let named = names
            .iter()
            .fold(keys.clone(), |keys, (own, name)| keys.replace(&format!("{TABLE}{own}."), &format!("{name}.")));
        text += &format!("\n[{prefix}{section}]\n{}", named.replace(TABLE, ""));
    }
    text
}

fn rules(members: &[Member]) -> String {
    let of_model = |model: &Assessment| {
        let last_ssb = model.ssb.get(&model.shape.end).copied().filter(|&ssb| ssb > 0.0).unwrap_or(model.ssb0);
        model.benchmarks.msy.unwrap_or(Msy { catch: model.recent_catch(), ssb: last_ssb })
    };
    let mean = |value: fn(Msy) -> f64| {
        members.iter().map(|member| value(of_model(member.model))).sum::<f64>() / members.len() as f64
    };
    let levels = |of: f64| [0.5, 0.75, 1.0].map(|share| number(share * of)).join(", ");
    let basis = if members[0].model.benchmarks.msy.is_some() { "MSY" } else { "the recent catch" };
    let mut text = format!(
        "\n# Starter rules. The levels are a half, three quarters and all of {basis}, or of its ratio to spawners.\n\
         [[rule]]\nname = \"constant_catch\"\ntac = \"level\"\nparams.level = [{}]\n\n\
         [[rule]]\nuse = \"forty_ten\"\nbind = {{ biomass = \"assessed_ssb\", status = \"assessed_status\" }}\n\
         params.rate = [{}]\n",
        levels(mean(|msy| msy.catch)),
        levels(mean(|msy| msy.catch / msy.ssb))
    );
    let runs_in_all =
        |name: &str| members.iter().all(|member| member.model.running.iter().any(|index| index.name == name));
    let usable = members[0].model.running.iter().filter(|index| runs_in_all(&index.name));
    if let Some(index) = usable.min_by(|a, b| a.sd.total_cmp(&b.sd)) {
        text += &format!(
            "\n[[rule]]\nname = \"index_trend\"\ntac = \"open_advice * (1 + gain * slope(recent(log({}), 5)))\"\n\
             params.gain = [0.5, 1, 2]\nmax_change = 0.2\n",
            index.name
        );
    }
    text
}
