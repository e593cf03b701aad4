//! The columns of each table of results, and its rows for a batch.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use rustc_hash::FxHashMap;

use crate::engine::{Batch, Plan, Summary, Values};
use crate::ground::statistics::STATISTICS;
use crate::model::study::{Keep, POOL, Study};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Table {
    /// Statistics of each measure, for each candidate.
    Summary,
    /// Capped catches, missing advice, closures and non-finite values, for each candidate.
    Counts,
    /// Each replicate's measures.
    Replicates,
    /// Each replicate's every projected year.
    Trajectories,
    /// Each operating model's past years.
    History,
    /// For a grid, each candidate's means at each level of each factor.
    Levels,
    /// For a study that has estimators, each candidate's fits and failed fits at each decision.
    Fits,
}

impl Table {
    pub(crate) const ALL: [Self; 7] =
        [Self::Summary, Self::Counts, Self::Replicates, Self::Trajectories, Self::History, Self::Levels, Self::Fits];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Summary => "summary",
            Self::Counts => "counts",
            Self::Replicates => "replicates",
            Self::Trajectories => "trajectories",
            Self::History => "history",
            Self::Levels => "levels",
            Self::Fits => "fits",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|table| table.name() == name)
    }

    pub(crate) fn file(self) -> String {
        format!("{}.parquet", self.name())
    }

    pub(crate) fn is_kept(self, study: &Study) -> bool {
        match self {
            Self::Levels => study.keep >= Keep::Models && !study.factors.is_empty(),
            Self::Fits => study.estimators().next().is_some(),
            Self::Replicates => study.keep >= Keep::Replicates,
            Self::Trajectories => study.keep == Keep::Trajectories,
            _ => true,
        }
    }
}

/// A candidate whose rows of the summary and of the counts are yet to be written.
pub struct Summarised {
    /// Among all candidates, counted from 0.
    pub candidate: usize,
    pub rule: usize,
    pub parameters: Vec<f64>,
    pub summary: Summary,
}

/// A table's rows as they are built, a column at a time.
pub struct Rows {
    len: usize,
    columns: Vec<Column>,
    /// The columns that hold results rather than keys.
    pub results: Range<usize>,
}

struct Column {
    name: String,
    values: ArrayRef,
    nullable: bool,
}

impl Rows {
    pub fn new(len: usize) -> Self {
        Self { len, columns: Vec::new(), results: 0..0 }
    }

    pub fn whole(mut self, name: &str, value: impl Fn(usize) -> i64) -> Self {
        let values = Int32Array::from_iter_values((0..self.len).map(|row| value(row) as i32));
        self.columns.push(Column { name: name.into(), values: Arc::new(values), nullable: false });
        self
    }

    pub fn text<'a>(mut self, name: &str, value: impl Fn(usize) -> &'a str) -> Self {
        let values = StringArray::from_iter_values((0..self.len).map(value));
        self.columns.push(Column { name: name.into(), values: Arc::new(values), nullable: false });
        self
    }

    /// A value that is not finite is null.
    pub fn number(mut self, name: &str, value: impl Fn(usize) -> f64) -> Self {
        let values: Vec<f64> = (0..self.len).map(value).collect();
        let nulls = values
            .iter()
            .any(|value| !value.is_finite())
            .then(|| values.iter().map(|value| value.is_finite()).collect());
        let values = Float64Array::new(values.into(), nulls);
        self.columns.push(Column { name: name.into(), values: Arc::new(values), nullable: true });
        self
    }

    /// Adds a column for each name of a parameter in the study, which is null where a row's rule lacks it. `candidates`
    /// gives each one's rule and parameters, and each has `rows_each` rows.
    pub fn parameters<'a>(
        mut self,
        study: &Study,
        rows_each: usize,
        candidates: impl Iterator<Item = (usize, &'a [f64])>,
    ) -> Self {
        let mut filled: FxHashMap<&str, Vec<f64>> = FxHashMap::default();
        for (position, (rule, values)) in candidates.enumerate() {
            for (parameter, &value) in study.rules[rule].design.parameters.iter().zip(values) {
                let column = filled.entry(&parameter.name).or_insert_with(|| vec![f64::NAN; self.len]);
                column[position * rows_each..][..rows_each].fill(value);
            }
        }
        // In a study of many rules most columns are empty here, and they share one array.
        let empty: ArrayRef = Arc::new(Float64Array::new_null(self.len));
        for name in study.parameter_names() {
            match filled.remove(name) {
                Some(values) => self = self.number(name, |row| values[row]),
                None => self.columns.push(Column { name: name.into(), values: empty.clone(), nullable: true }),
            }
        }
        self
    }

    /// Adds a column of results for each of `names`; `value` takes the column and the row.
    pub fn results(
        mut self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
        value: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let first = self.columns.len();
        for (column, name) in names.into_iter().enumerate() {
            self = self.number(name.as_ref(), |row| value(column, row));
        }
        self.results = first..self.columns.len();
        self
    }

    pub fn batch(&self) -> RecordBatch {
        let columns = self.columns.iter().map(|column| (&column.name, column.values.clone(), column.nullable));
        RecordBatch::try_from_iter_with_nullable(columns).expect("every column has the same length")
    }

    /// Rows that start with `candidate`, `rule`, `operating_model` and `replicate`. `first` is the batch's first candidate
    /// among all, counted from 0, and `at` gives a row's position among the batch's candidates and, within each, its
    /// replicates.
    fn of_replicates(len: usize, plan: &Plan, first: usize, batch: &Batch, at: impl Fn(usize) -> usize) -> Self {
        let (each, width) = (plan.study.replicates, batch.replicates.len());
        let pooled = |row| batch.replicates.start + at(row) % width;
        Self::new(len)
            .whole("candidate", |row| (first + at(row) / width + 1) as i64)
            .text("rule", |_| &plan.study.rules[batch.rule].name)
            .text("operating_model", |row| &plan.study.models[pooled(row) / each].name)
            .whole("replicate", |row| (pooled(row) % each + 1) as i64)
    }

    /// Rows that start with `candidate` and `rule`, `rows_each` for every candidate.
    fn of_candidates(plan: &Plan, candidates: &[Summarised], rows_each: usize) -> Self {
        Self::new(candidates.len() * rows_each)
            .whole("candidate", |row| candidates[row / rows_each].candidate as i64 + 1)
            .text("rule", |row| &plan.study.rules[candidates[row / rows_each].rule].name)
    }

    pub fn summary(plan: &Plan, candidates: &[Summarised]) -> Self {
        let study = &plan.study;
        let each = candidates[0].summary.statistics.len();
        let measures = study.measures.len();
        let parameters = candidates.iter().map(|candidate| (candidate.rule, &candidate.parameters[..]));
        Self::of_candidates(plan, candidates, each)
            .parameters(study, each, parameters)
            .text("operating_model", |row| {
                (row % each / measures).checked_sub(1).map_or(POOL, |model| &study.models[model].name)
            })
            .text("measure", |row| &study.measures[row % measures].name)
            .results(STATISTICS, |statistic, row| candidates[row / each].summary.statistics[row % each][statistic])
    }

    /// `counted` names the first of each summary's counts, or all of them.
    pub fn counts(plan: &Plan, counted: &[&str], candidates: &[Summarised]) -> Self {
        Self::of_candidates(plan, candidates, 1)
            .results(counted, |count, row| candidates[row].summary.counts[count] as f64)
    }

    /// A row for each decision at which a candidate tried any fit.
    pub fn fits(plan: &Plan, candidates: &[Summarised]) -> Self {
        let mut decisions = Vec::new();
        for candidate in candidates {
            let by_year = (plan.study.calendar().first - 1..).zip(&candidate.summary.fits);
            decisions
                .extend(by_year.filter(|(_, [tried, _])| *tried > 0).map(|(year, counts)| (candidate, year, counts)));
        }
        Self::new(decisions.len())
            .whole("candidate", |row| decisions[row].0.candidate as i64 + 1)
            .text("rule", |row| &plan.study.rules[decisions[row].0.rule].name)
            .whole("year", |row| decisions[row].1.into())
            .results(["fits", "failed_fits"], |count, row| decisions[row].2[count] as f64)
    }

    /// `span` runs over the batch's candidates and, within each, its replicates.
    pub fn replicates(
        plan: &Plan,
        first: usize,
        batch: &Batch,
        summaries: &[Summary],
        values: &Values,
        span: Range<usize>,
    ) -> Self {
        let names = plan.study.measures.iter().map(|measure| &measure.name);
        Self::of_replicates(span.len(), plan, first, batch, |row| span.start + row).results(names, |measure, row| {
            let candidate = (span.start + row) / values.replicates;
            let replicate = (span.start + row) % values.replicates;
            values.get(candidate, summaries[candidate].columns[measure], replicate)
        })
    }

    pub fn trajectories(plan: &Plan, first: usize, batch: &Batch, values: &Values, span: Range<usize>) -> Self {
        let (years, first_year) = (plan.columns.years, plan.study.calendar().first);
        let at = |row| span.start + row / years;
        Self::of_replicates(span.len() * years, plan, first, batch, at)
            .whole("year", |row| i64::from(first_year) + (row % years) as i64)
            .results(&plan.columns.outputs, |output, row| {
                let candidate = at(row) / values.replicates;
                let replicate = at(row) % values.replicates;
                values.get(candidate, plan.columns.output(output, row % years), replicate)
            })
    }

    pub fn history(plan: &Plan) -> Self {
        struct PastYear<'a> {
            model: &'a str,
            year: i32,
            outputs: Vec<f64>,
        }
        let mut years = Vec::new();
        for (model, own) in plan.study.models.iter().zip(&plan.models) {
            let columns = model.output_columns();
            for (year, record) in (model.calendar.history_from..).zip(&own.history) {
                let outputs = columns.iter().map(|&column| record[column]).collect();
                years.push(PastYear { model: &model.name, year, outputs });
            }
        }
        Self::new(years.len())
            .text("operating_model", |row| years[row].model)
            .whole("year", |row| years[row].year.into())
            .results(plan.columns.true_outputs(), |output, row| years[row].outputs[output])
    }
}
