//! The stock-recruit curves of a model with `curve = "fitted"`: those of all its pairs, and those that its replicates drew.

use rayon::prelude::*;

use super::sheet::Sheet;
use crate::ground::error::Result;
use crate::model::fishery::Model;
use crate::model::stock::{Fitted, Pair};
use crate::model::study::Study;

/// The curves of so many replicates are looked at.
const MOST_REPLICATES: usize = 1000;

#[derive(Debug)]
pub struct RecruitFits {
    pub model: String,
    /// Empty unless the study has several.
    pub stock: String,
    /// The first replicate's pairs: those that are fitted, and those left out.
    pub pairs: Vec<Pair>,
    pub left_out: Vec<Pair>,
    /// Each family's best curve for those pairs, with no resampling.
    pub best: Vec<Fitted>,
    /// Each replicate's own.
    pub drawn: Vec<Fitted>,
}

impl RecruitFits {
    /// One for each of the model's stocks whose curve is fitted.
    pub fn of(study: &Study, model: &Model) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for (position, population) in model.stocks.iter().enumerate() {
            let Some(curve) = population.stock.fitted_curve() else { continue };
            let every_pair = curve.fit.pairs(&model.case(study.seed, Some(0))?)?;
            let (pairs, left_out): (Vec<Pair>, _) = every_pair.into_iter().partition(|pair| curve.fit.is_fitted(pair));
            let own = |replicate| Ok(curve.of(&model.case(study.seed, Some(replicate))?).0);
            all.push(Self {
                model: model.name.clone(),
                stock: model.names.stocks.get(position).filter(|_| model.stocks.len() > 1).cloned().unwrap_or_default(),
                best: curve.fit.each_curve(&pairs).collect(),
                drawn: (0..study.replicates.min(MOST_REPLICATES)).into_par_iter().map(own).collect::<Result<_>>()?,
                pairs,
                left_out,
            });
        }
        Ok(all)
    }

    /// The share of the replicates whose curve is of the same family as `curve`.
    pub fn share(&self, curve: &Fitted) -> f64 {
        self.drawn.iter().filter(|own| own.family == curve.family).count() as f64 / self.drawn.len() as f64
    }

    /// A row for each family of each of `all`.
    pub fn sheet(all: &[&Self]) -> Sheet {
        let rows: Vec<_> = all.iter().flat_map(|fits| fits.best.iter().map(move |curve| (fits, curve))).collect();
        Sheet::of("recruitment", &rows)
            .text("operating_model", |(fits, _)| fits.model.clone())
            .text("curve", |(_, curve)| curve.family.name().into())
            .number("alpha", |(_, curve)| curve.alpha)
            .number("beta", |(_, curve)| curve.beta)
            .number("sd", |(_, curve)| curve.sd)
            .number("autocorrelation", |(fits, curve)| curve.autocorrelation(&fits.pairs))
            .number("share", |(fits, curve)| fits.share(curve))
            .done()
    }
}
