//! The report of `creel eqsim`.

use super::report::page::{Figure, Page};
use super::report::recruitment;
use crate::ground::words::{count, number, short};
use crate::jobs::eqsim::{Found, ModelPoints, Options, Outcome, Quantity, smoothed_yield};

const TARGET: &str = "Target F";

pub fn page(found: &Found) -> String {
    let Options { f_cv, f_phi, ssb_cv, max_f, values, years, pooled_years, .. } = found.options;
    let mut page = Page::new(&format!("Reference points: {}", found.name));
    page.text(format!(
        "{} replicates were fished for {years} years at each of {values} targets from 0 to {}, and the last {pooled_years} years \
         pooled. The error in F has a cv of {} and an autocorrelation of {}, and that in SSB a cv of {}. The seed is {}, and \
         the backend {}.",
        count(found.replicates as u64),
        short(max_f),
        short(f_cv),
        short(f_phi),
        short(ssb_cv),
        found.seed,
        found.backend,
    ));
    for warning in &found.warnings {
        page.warning(format!("Warning: {warning}."));
    }
    page.section("Reference points")
        .text("The column se is the Monte Carlo error, which more replicates make smaller.");
    page.sheet("Reference points", &found.points());
    for model in &found.models {
        for note in &model.notes {
            page.text(format!("Operating model {}: {note}.", model.name));
        }
    }
    for model in &found.models {
        let titled =
            |title: &str| if found.models.len() > 1 { format!("{title}: {}", model.name) } else { title.to_owned() };
        page.section(&titled("Yield and risk")).figure(range(model)).figure(risk(model));
        page.section(&titled("Equilibrium"));
        page.text(
            "With error and no trigger. Bands hold 50% and 90% of the pooled years, and points are the past years.",
        );
        for quantity in [Quantity::Recruits, Quantity::Ssb, Quantity::Catch, Quantity::Landings] {
            page.figure(equilibrium(model, quantity));
        }
        if let Some(fits) = &model.fits {
            recruitment::add(page.section(&titled("Recruitment")), fits);
        }
    }
    page.section("Curves").sheet("Every target of each scan", &found.curves());
    page.html()
}

fn along(scan: &[Outcome], value: impl Fn(&Outcome) -> f64) -> Vec<f64> {
    scan.iter().map(value).collect()
}

fn targets(scan: &[Outcome]) -> Vec<f64> {
    along(scan, |at| at.target.f)
}

/// Marks those of the named points that were found.
fn marked(figure: Figure, model: &ModelPoints, points: &[(&str, &str)]) -> Figure {
    let found = points.iter().map(|(label, name)| (label, model.value(name))).filter(|(_, f)| f.is_finite());
    found.fold(figure, |figure, (label, f)| figure.mark(label, f))
}

fn range(model: &ModelPoints) -> Figure {
    let (f, smoothed) = smoothed_yield(&model.plain, 0);
    let medians = |scan: &[Outcome]| along(scan, |at| at.whole().median(Quantity::Landings));
    let [fmsy, lower, upper] = ["fmsy", "fmsy_lower", "fmsy_upper"].map(|name| number(model.value(name)));
    let figure = Figure::new("Median landings", TARGET, "Landings, t")
        .with_zero()
        .points("No trigger", &targets(&model.plain), &medians(&model.plain))
        .line("No trigger", &f, &Vec::from_iter(smoothed.iter().map(|landings| landings.max(0.0))))
        .dashed("With the trigger", &targets(&model.triggered), &medians(&model.triggered))
        .level("95%", 0.95 * model.value("msy"))
        .caption(&format!("Fmsy is {fmsy}. From {lower} to {upper}, the landings are within 95% of the highest."));
    marked(figure, model, &[("", "fmsy_lower"), ("Fmsy", "fmsy"), ("", "fmsy_upper")])
}

fn risk(model: &ModelPoints) -> Figure {
    let (f, below_blim) = (targets(&model.plain), |scan: &[Outcome]| along(scan, |at| at.whole().below_blim));
    let [plain, triggered, flim] = ["fp05", "fp05_trigger", "flim"].map(|name| number(model.value(name)));
    let figure = Figure::new("Risk", TARGET, "Share of years")
        .with_zero()
        .line("Under Blim", &f, &below_blim(&model.plain))
        .line("Under Blim, with the trigger", &f, &below_blim(&model.triggered))
        .dashed("Under Bpa", &f, &along(&model.plain, |at| at.whole().below_bpa))
        .dashed("Under Blim, as for Flim", &f, &below_blim(&model.certain))
        .level("5%", 0.05)
        .caption(&format!("Fp05 is {plain} with no trigger, and {triggered} with it. Flim is {flim}."));
    marked(figure, model, &[("Fp05", "fp05"), ("Flim", "flim")])
}

fn equilibrium(model: &ModelPoints, quantity: Quantity) -> Figure {
    let (q, f) = (quantity as usize, targets(&model.plain));
    let [q05, q25, median, q75, q95] = [0, 1, 2, 3, 4].map(|p| along(&model.plain, |at| at.whole().quantiles[q][p]));
    let (past_f, past): (Vec<f64>, Vec<f64>) = model.past.iter().map(|(f, values)| (*f, values[q])).unzip();
    let (title, axis) =
        [("Landings", "Landings, t"), ("Catch", "Catch, t"), ("SSB", "SSB, t"), ("Recruits", "Recruits")][q];
    let figure = Figure::new(title, TARGET, axis)
        .with_zero()
        .band("Median", &f, &q05, &q95)
        .band("Median", &f, &q25, &q75)
        .line("Median", &f, &median)
        .dashed("Mean", &f, &along(&model.plain, |at| at.whole().means[q]))
        .points("Past", &past_f, &past);
    let figure = if quantity == Quantity::Ssb { figure.level("Blim", model.value("blim")) } else { figure };
    marked(figure, model, &[("Fmsy", "fmsy")])
}
