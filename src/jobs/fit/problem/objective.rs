//! What a fit minimises. It is a negative log-likelihood, less the terms that no parameter changes:
//!
//! objective = Σ weight × each data set's own + the recruitment deviations' + the priors' + a penalty on impossible catches.

use super::{Problem, Sample};
use crate::ground::number::{Real, Scalar};
use crate::jobs::fit::closed_form;
use crate::jobs::fit::data::{Fitted, Past, Score};
use crate::jobs::fit::estimate::Estimate;
use crate::jobs::fit::sweep::Function;
use crate::model::fishery::{History, Truth};
use crate::model::setting::Case;

pub struct Evaluation<N> {
    pub case: Case<N>,
    /// The parameters, in the study's units.
    pub values: Vec<N>,
    pub history: History<N>,
    /// One for each of [`Problem::components`], weighted.
    pub scores: Vec<Score<N>>,
}

impl<N: Real> Evaluation<N> {
    pub fn objective(&self) -> N {
        N::total(self.scores.iter().map(|score| score.objective))
    }

    /// The penalty on catches that the stock could not give.
    pub fn shortfall_penalty(&self) -> N {
        self.scores[self.scores.len() - 1].objective
    }
}

impl Problem {
    /// The names of the parts of the objective.
    pub fn components(&self) -> impl Iterator<Item = &str> {
        self.data.iter().map(|set| set.name.as_str()).chain(["deviations", "priors", "impossible_catches"])
    }

    /// Everything at `point`. Faults in the settings are left in the case.
    pub fn evaluate<N: Scalar>(&self, point: &[N], sample: &Sample) -> Evaluation<N> {
        let mut values: Vec<N> = self.parameters.iter().zip(point).map(|(parameter, &u)| parameter.value(u)).collect();
        let mut deviations = Score::plain(N::from(0.0));
        for estimate in self.deviations() {
            let Score { objective, constant, fitted, .. } = self.deviations_score(estimate, &mut values);
            deviations.objective = deviations.objective + objective;
            deviations.constant += constant;
            deviations.fitted.extend(fitted);
        }
        let case = self.case(&values);
        let history = self.run(&case);
        let past = Past { model: &self.model, history: &history, case: &case };
        let mut scores = Vec::new();
        for (set, observed) in self.data.iter().zip(&sample.values) {
            scores.push(set.score(observed, &past).weighted(set.weight));
        }
        scores.push(deviations);
        scores.push(Score::plain(self.prior_penalty(&values)));
        scores.push(Score::plain(self.shortfall_penalty(&history, sample.until)));
        Evaluation { case, values, history, scores }
    }

    /// The first deviation is normal with sd σ, and each later one about ρ times the last, with sd
    /// σ √(1 − ρ²). Turns standardised `values` into deviations.
    fn deviations_score<N: Scalar>(&self, estimate: &Estimate, values: &mut [N]) -> Score<N> {
        let Some((rho, sds)) = self.deviations_spread(estimate, values) else {
            return Score::plain(0.0.into());
        };
        let deviations = &mut values[estimate.parameters.clone()];
        if self.is_standardised(estimate) {
            for (deviation, &sd) in deviations.iter_mut().zip(&sds) {
                *deviation = *deviation * sd;
            }
        }
        let narrowing = (rho * rho).rest().sqrt();
        let mut terms = Vec::new();
        for (i, &deviation) in deviations.iter().enumerate() {
            let expected = if i == 0 { 0.0.into() } else { rho * deviations[i - 1] };
            let sd = if i == 0 { sds[0] } else { sds[i] * narrowing };
            terms.push(Fitted { observed: deviation.value(), expected, sd, residual: (deviation - expected) / sd });
        }
        let mut score = Score::normal(terms, false);
        // Σ ln σ is constant, or is cancelled by the change to standardised deviations. What ρ adds to it is not.
        let of_rho = narrowing.ln() * (deviations.len() - 1) as f64;
        score.objective = score.objective + of_rho;
        score.constant -= of_rho.value();
        score
    }

    /// −Σ ln of each prior's density.
    fn prior_penalty<N: Scalar>(&self, values: &[N]) -> N {
        N::total(self.parameters.iter().zip(values).map(|(parameter, &value)| parameter.prior.penalty(value)))
    }

    /// weight × Σ (shortfall / (shortfall + catch))² over the years up to `until`, where the shortfall is the tonnes that
    /// the stock could not give. It is 0, and level, where the stock just can.
    fn shortfall_penalty<N: Scalar>(&self, history: &History<N>, until: i32) -> N {
        let fitted_years = (until + 1 - self.model.calendar.history_from) as usize;
        let squares = history.records.iter().take(fitted_years).map(|record| {
            let shortfall = record[Truth::Shortfall as usize];
            shortfall.per(shortfall + record[Truth::Catch as usize]).pow(2.0.into())
        });
        N::total(squares) * self.shortfall_weight
    }

    /// The objective, recorded at `point`.
    pub fn objective(&self, point: &[f64], sample: &Sample) -> Function {
        Function::record(point, |point| self.evaluate(point, sample).objective())
    }

    /// −ln of the posterior density of the coordinates, with what is found in closed form integrated out.
    pub fn posterior<N: Scalar>(&self, point: &[N]) -> N {
        let stretch = self.parameters.iter().zip(point).map(|(parameter, &u)| parameter.ln_stretch(u));
        let evaluation = self.evaluate(point, &self.sample);
        let integrals = self.data.iter().zip(&evaluation.scores).map(|(set, score)| closed_form::integral(set, score));
        evaluation.objective() + N::total(integrals) - N::total(stretch)
    }
}
