//! How a stock is divided, and the names of its parts.

use std::sync::Arc;

use super::Axes;
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::formula::is_name;

/// Words that already mean something as a key of a setting.
const KEY_WORDS: [&str; 6] = ["distribution", "type", "peak", "left", "l50", "l95"];

/// How a stock is divided.
#[derive(Clone, Debug, Default)]
pub struct Classes {
    /// The number of ages or size bins.
    pub count: usize,
    /// For each group, the labels that it answers to, the most exact first. Empty for one sex.
    pub groups: Vec<Vec<&'static str>>,
    /// Each of these three is empty for a stock that is not so divided.
    pub seasons: Vec<String>,
    pub areas: Vec<String>,
    pub growth_groups: Vec<String>,
    /// Which stock this is, if the study has several.
    pub stock: Option<Arc<NamedStock>>,
}

/// One of a study's several stocks.
#[derive(Debug)]
pub struct NamedStock {
    pub name: String,
    /// The names of all the study's stocks.
    pub among: Vec<String>,
    /// The keys that the study gives under this stock's name, each without that name: `fleet.trawl.share` stands
    /// for `fleet.trawl.cod.share`.
    pub own_keys: Vec<String>,
}

impl Classes {
    /// Every group's labels, once each.
    pub fn labels(&self) -> Vec<String> {
        let mut labels: Vec<String> = Vec::new();
        for label in self.groups.iter().flatten() {
            if !labels.iter().any(|seen| seen == label) {
                labels.push((*label).to_owned());
            }
        }
        labels
    }

    /// The positions in [`Self::labels`] that `group` answers to.
    pub fn labels_of(&self, group: usize) -> impl Iterator<Item = usize> {
        let all = self.labels();
        let own = self.groups.get(group).map_or(&[][..], Vec::as_slice);
        own.iter().filter_map(move |label| all.iter().position(|known| known == label))
    }

    pub fn season_count(&self) -> usize {
        self.seasons.len().max(1)
    }

    pub fn area_count(&self) -> usize {
        self.areas.len().max(1)
    }

    pub fn growth_group_count(&self) -> usize {
        self.growth_groups.len().max(1)
    }

    /// The names of the seasons, the areas and the growth groups.
    pub fn named_axes(&self) -> [(Axes, &[String]); 3] {
        [(Axes::SEASON, &self.seasons), (Axes::AREA, &self.areas), (Axes::GROWTH_GROUP, &self.growth_groups)]
    }

    /// `axes` without the areas or the growth groups, if the stock has none.
    pub fn open_axes(&self, mut axes: Axes) -> Axes {
        for (axis, names) in [(Axes::AREA, &self.areas), (Axes::GROWTH_GROUP, &self.growth_groups)] {
            if names.is_empty() {
                axes = axes.without(axis);
            }
        }
        axes
    }

    /// The dotted name under which the study writes this stock's setting `plain`.
    pub fn written_path(&self, plain: &str) -> String {
        let Some(stock) = &self.stock else { return plain.to_owned() };
        let is_within = |key: &&String| {
            plain.strip_prefix(*key).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        match stock.own_keys.iter().find(is_within).and_then(|key| key.rfind('.')) {
            Some(dot) => format!("{}.{}{}", &plain[..dot], stock.name, &plain[dot..]),
            None => plain.to_owned(),
        }
    }

    /// The table `plain`, such as `recruitment`, under this stock's name if it has one.
    pub fn own_section(&self, plain: &str) -> String {
        self.stock.as_ref().map_or(plain.to_owned(), |stock| format!("{plain}.{}", stock.name))
    }

    /// Reads the names of at most `most` new parts, each a `kind` such as "season". A number n stands for
    /// `season1` to `seasonn`. They become keys of settings, so must differ from all other such keys.
    pub fn read_names(&self, entry: &Entry, kind: &str, most: usize) -> Result<Vec<String>> {
        if entry.number().is_ok() {
            let stem = kind.rsplit(' ').next().unwrap_or(kind);
            return Ok((1..=entry.count(1, most)?).map(|number| format!("{stem}{number}")).collect());
        }
        let items = entry.list().map_err(|error| error.help("name them, as in [\"first\", \"second\"]"))?;
        if !(1..=most).contains(&items.len()) {
            return Err(entry.error(format!("there are {} {kind}s", items.len())).help(format!("give 1 to {most}")));
        }
        let mut taken = self.labels();
        taken.extend(KEY_WORDS.map(String::from));
        taken.extend(self.named_axes().iter().flat_map(|(_, names)| *names).map(|name| name.to_lowercase()));
        taken.extend(self.stock.iter().flat_map(|stock| &stock.among).map(|name| name.to_lowercase()));
        let mut names = Vec::new();
        for item in items {
            let name = item.text()?;
            if !is_name(name) || taken.contains(&name.to_lowercase()) {
                let article = if kind.starts_with('a') { "an" } else { "a" };
                let error = item.error(format!("{article} {kind} cannot be named {name:?}"));
                return Err(error.help("give each its own name, of letters, digits and _, starting with a letter"));
            }
            taken.push(name.to_lowercase());
            names.push(name.to_owned());
        }
        Ok(names)
    }

    /// The season that `entry` names or numbers.
    pub fn season(&self, entry: &Entry) -> Result<usize> {
        if entry.number().is_ok() || self.seasons.is_empty() {
            return Ok(entry.count(1, self.season_count())? - 1);
        }
        match positions_among(entry, &self.seasons, "season")?[..] {
            [season] => Ok(season),
            _ => Err(entry.error("this can be for one season").help("name one, and give the others their own tables")),
        }
    }

    /// The areas that `table` names under `area`, if it has that key.
    pub fn areas_of(&self, table: &Entry) -> Result<Option<Vec<usize>>> {
        table.maybe("area", |areas| positions_among(areas, &self.areas, "area"))
    }
}

/// The positions, in order, of the one or more names in `entry` among those `known`, each of which is a `kind`.
pub fn positions_among(entry: &Entry, known: &[String], kind: &str) -> Result<Vec<usize>> {
    if known.is_empty() {
        let error = entry.error(format!("the study has no {kind}s"));
        return Err(error.help(format!("remove this key, or name them with `{kind}s = [...]` before the first table")));
    }
    let mut positions = Vec::new();
    for item in entry.one_or_more() {
        let name = item.text()?;
        let unknown = || item.error(format!("no {kind} is named `{name}`")).suggest(name, known);
        positions.push(known.iter().position(|known| known == name).ok_or_else(unknown)?);
    }
    if positions.is_empty() {
        return Err(entry.error(format!("this names no {kind}")).help(format!("name some of: {}", known.join(", "))));
    }
    positions.sort_unstable();
    positions.dedup();
    Ok(positions)
}
