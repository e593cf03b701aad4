//! A growth transition matrix read from a table: a row for each bin moulted from, a column for each
//! bin grown into. Columns `sex` and `season` stack several, and `size` or `from` labels the rows.

use super::bins::Bins;
use crate::ground::error::{Error, Result};
use crate::language::table::Table;
use crate::model::setting::{Classes, label_codes};

/// A row whose sum is this near to 1 was rounded for print, and is scaled to sum to 1.
const ROUNDING: f64 = 0.005;

#[derive(Debug)]
pub struct Transition {
    /// By season (one, if they are alike), group, and the bin moulted from.
    shares: Vec<Vec<Vec<Vec<f64>>>>,
}

impl Transition {
    pub fn read(table: &Table, bins: &Bins, classes: &Classes) -> Result<Self> {
        let count = bins.count();
        let [sex, season] = ["sex", "season"].map(|key| table.find(key));
        let mut columns: Vec<usize> =
            (0..table.names().len()).filter(|&at| ![sex, season].contains(&Some(at))).collect();
        // R writes row names in an untitled first column.
        let label = table.find("size").or(table.find("from")).or((columns.len() == count + 1).then(|| columns[0]));
        columns.retain(|&at| Some(at) != label);
        if columns.len() != count {
            let error =
                Error::new(format!("the transition matrix has {} columns of shares, for {count} bins", columns.len()));
            return Err(error
                .at(table.file())
                .help("give one for each bin; the only others are `size`, `sex` and `season`"));
        }
        let shares = columns.iter().map(|&at| table.numbers(at)).collect::<Result<Vec<_>>>()?;
        let labels = label.map(|at| table.numbers(at).map(|sizes| (at, sizes))).transpose()?;
        let codes = |at: Option<usize>, key| at.map(|at| label_codes(table, at, key, classes)).transpose();
        let (sexes, seasons) = (codes(sex, "sex")?, codes(season, "season")?);

        let matrix = |season: usize, group: usize| -> Result<Vec<Vec<f64>>> {
            let is = |codes: &Option<Vec<i64>>, row: usize, code: usize| {
                codes.as_ref().is_none_or(|codes| codes[row] == code as i64)
            };
            let rows_of =
                |label| (0..table.rows()).filter(|&row| is(&sexes, row, label) && is(&seasons, row, season)).collect();
            let rows: Vec<usize> =
                classes.labels_of(group).map(rows_of).find(|rows: &Vec<usize>| !rows.is_empty()).unwrap_or_default();
            if rows.len() != count {
                let whose = if sexes.is_some() {
                    format!(" for the {} group", classes.groups[group][0])
                } else {
                    String::new()
                };
                let when = if seasons.is_some() { format!(" in season {}", season + 1) } else { String::new() };
                let error =
                    Error::new(format!("the transition matrix has {} rows{whose}{when}, for {count} bins", rows.len()));
                let place = rows
                    .get(count)
                    .or(rows.last())
                    .map_or(table.file().to_owned(), |&row| table.place(row, columns[0]));
                return Err(error.at(place).help("give one row for each bin, from the smallest to the largest"));
            }
            let transposed =
                shares.iter().all(|column| (rows.iter().map(|&row| column[row]).sum::<f64>() - 1.0).abs() <= ROUNDING);
            let read_row = |(bin, &row): (usize, &usize)| {
                let (lower, upper) = (bins.edges[bin], bins.edges[bin + 1]);
                let name = format!("row {} of the transition matrix (sizes {lower} to {upper})", bin + 1);
                if let Some((at, sizes)) = &labels
                    && !(lower..=upper).contains(&sizes[row])
                    && sizes[row] != (bin + 1) as f64
                {
                    let error = Error::new(format!("{name} is labelled {}", sizes[row])).at(table.place(row, *at));
                    return Err(error.help("put the rows in order of size, and check `bins`"));
                }
                if let Some(to) = shares.iter().position(|column| !(0.0..=1.0).contains(&column[row])) {
                    let share = shares[to][row];
                    let found = if share.is_nan() { "an empty cell".into() } else { format!("a share of {share}") };
                    let error = Error::new(format!("{name} has {found}")).at(table.place(row, columns[to]));
                    return Err(error.help("give a share from 0 to 1 in every cell"));
                }
                let sum: f64 = shares.iter().map(|column| column[row]).sum();
                if (sum - 1.0).abs() > ROUNDING {
                    let error = Error::new(format!("{name} sums to {}", (sum * 1e6).round() / 1e6))
                        .at(table.place(row, columns[0]));
                    return Err(error.help(match transposed {
                        true => "its columns sum to 1: transpose it, so that a row holds the animals that moult from one bin",
                        false => "make it sum to 1: the last bin takes all that grow past it, and deaths are set apart from growth",
                    }));
                }
                Ok(shares.iter().map(|column| column[row] / sum).collect())
            };
            rows.iter().enumerate().map(read_row).collect()
        };
        let by_season = (0..if seasons.is_some() { classes.season_count() } else { 1 })
            .map(|season| (0..classes.groups.len()).map(|group| matrix(season, group)).collect());
        Ok(Self { shares: by_season.collect::<Result<_>>()? })
    }

    pub fn is_seasonal(&self) -> bool {
        self.shares.len() > 1
    }

    pub fn row(&self, season: usize, group: usize, from: usize) -> &[f64] {
        &self.shares[season % self.shares.len()][group][from]
    }
}
