//! The tables of `creel eqsim`.

use super::{Found, ModelPoints, Outcome, QUANTILES, Quantity};
use crate::jobs::recruit_fits::RecruitFits;
use crate::jobs::sheet::Sheet;

impl Found {
    pub fn points(&self) -> Sheet {
        let rows: Vec<_> =
            self.models.iter().flat_map(|model| model.points.iter().map(move |point| (model, point))).collect();
        Sheet::of("points", &rows)
            .text("operating_model", |(model, _)| model.name.clone())
            .text("point", |(_, point)| point.name.into())
            .number("value", |(_, point)| point.value)
            .number("se", |(_, point)| point.se)
            .text("meaning", |(_, point)| point.meaning.into())
            .done()
    }

    pub fn curves(&self) -> Sheet {
        let mut rows: Vec<(&ModelPoints, &str, &Outcome)> = Vec::new();
        for model in &self.models {
            for (name, scan) in [("error", &model.plain), ("trigger", &model.triggered), ("flim", &model.certain)] {
                rows.extend(scan.iter().map(|outcome| (model, name, outcome)));
            }
        }
        let mut sheet = Sheet::of("curves", &rows)
            .text("operating_model", |(model, ..)| model.name.clone())
            .text("scan", |(_, scan, _)| (*scan).into())
            .number("f", |(.., at)| at.target.f)
            .number("realised_f", |(.., at)| at.whole().realised_f)
            .number("below_blim", |(.., at)| at.whole().below_blim)
            .number("below_bpa", |(.., at)| at.whole().below_bpa);
        for quantity in Quantity::ALL {
            let (name, q) = (quantity.name(), quantity as usize);
            sheet = sheet.number(&format!("{name}_mean"), |(.., at)| at.whole().means[q]);
            for (p, (statistic, _)) in QUANTILES.iter().enumerate() {
                sheet = sheet.number(&format!("{name}_{statistic}"), |(.., at)| at.whole().quantiles[q][p]);
            }
        }
        sheet.done()
    }

    /// It has no rows unless some model's curve is fitted.
    pub fn recruitment(&self) -> Sheet {
        RecruitFits::sheet(&Vec::from_iter(self.models.iter().filter_map(|model| model.fits.as_ref())))
    }
}
