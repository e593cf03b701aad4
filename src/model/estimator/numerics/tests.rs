//! The derivatives against differences, and a state-space model's objective against its integral.

use proptest::prelude::*;

use super::search::Curvature;
use super::*;

const YEARS: usize = 25;

fn lognormal(median: f64, sdlog: f64) -> Treatment {
    Treatment::Estimated(Some(Prior::Lognormal { median: Number::Fixed(median), sdlog: Number::Fixed(sdlog) }))
}

/// Each has two indices, of which the second has a known catchability, and every parameter that it can estimate.
fn models(shape: f64) -> [(Likelihood, Vec<f64>); 3] {
    let (free, absent, shape) = (Treatment::Estimated(None), Treatment::Absent, Number::Fixed(shape));
    let fixed = |values: &[f64]| values.iter().copied().map(Number::Fixed).collect::<Vec<_>>();
    let ages = Biology {
        gives_numbers: false,
        lag: 2,
        steepness: Number::Fixed(0.7),
        mortality: fixed(&[0.4, 0.3, 0.25, 0.25]),
        mass: fixed(&[1.0, 2.0, 3.0, 3.5]),
        maturity: fixed(&[0.0, 0.5, 1.0, 1.0]),
        selectivity: fixed(&[0.2, 0.8, 1.0, 1.0]),
        counted: vec![Counted::Exploitable, Counted::Selected { selectivity: fixed(&[1.0; 4]), time: 0.7 }],
    };
    let between = Prior::Between { low: Number::Fixed(40.0), high: Number::Fixed(200.0) };
    let model = |dynamics, treatments: &[Treatment], msy_prior, values: &[f64]| {
        let catchabilities = vec![None, Some(Number::Fixed(0.9))];
        (
            Likelihood { dynamics, treatments: treatments.to_vec(), msy_prior, catchabilities },
            values.iter().map(|value| value.ln()).collect(),
        )
    };
    let states = Dynamics::StateSpace { shape, initial: Number::Fixed(0.9), initial_sd: Number::Fixed(0.1) };
    [
        model(
            Dynamics::Production { shape },
            &[free, free, absent, lognormal(0.9, 0.2), absent, free],
            Some(between),
            &[1100.0, 0.4, 0.9, 0.2],
        ),
        model(
            states,
            &[free, free, lognormal(0.1, 0.3), absent, free, free],
            Some(between),
            &[1100.0, 0.4, 0.1, 0.15, 0.2],
        ),
        model(Dynamics::Ages(ages), &[free, absent, absent, absent, absent, free], None, &[1100.0, 0.2]),
    ]
}

/// A stock that falls from 1,000 t, seen with these errors and with gaps.
fn data(errors: &[f64]) -> Years<f64> {
    let index = |which: usize, scale: f64| {
        let of_year = |year: usize| match (year + which) % 7 {
            3 => Index { is_known: 0.0, ln: 0.0 },
            _ => {
                Index { is_known: 1.0, ln: (scale * (1000.0 - 15.0 * year as f64)).ln() + errors[which * YEARS + year] }
            }
        };
        (0..YEARS).map(of_year).collect()
    };
    Years {
        catch: (0..YEARS).map(|year| 20.0 + 2.0 * year as f64).collect(),
        indices: vec![index(0, 0.01), index(1, 0.9)],
        settings: Vec::new(),
    }
}

/// With any states at their mode.
fn curvature(model: &Likelihood, data: &Years<f64>, point: &[f64]) -> Curvature<f64> {
    let bench = Plain::new(data, model.rows(), Precision::Double);
    let mut scales = Vec::new();
    if model.has_states() {
        scales = state_space::start(&bench, model.indices(), 0.0, 0.0);
        for _ in 0..6 {
            scales = state_space::Model::new(model, &bench, point).settle(&scales).0;
        }
    }
    Curvature::at(model, &bench, point, &scales)
}

proptest! {
    #![proptest_config(crate::ground::testing::seeded(12))]
    #[test]
    fn gradients_and_hessians_are_those_of_the_objective(
        shape in prop::sample::select(vec![-0.5, -0.16, 0.0, 0.01, 1.0, 3.0]),
        errors in prop::collection::vec(-0.2..0.2, 2 * YEARS),
    ) {
        const STEP: f64 = 1e-5;
        let data = data(&errors);
        for (model, point) in models(shape) {
            let exact = curvature(&model, &data, &point);
            for own in 0..point.len() {
                let [above, below] = [STEP, -STEP].map(|step| {
                    let mut moved = point.clone();
                    moved[own] += step;
                    curvature(&model, &data, &moved)
                });
                let is_near = |exact: f64, above: f64, below: f64| (exact - (above - below) / (2.0 * STEP)).abs() < 1e-5 * (1.0 + exact.abs());
                prop_assert!(is_near(exact.gradient[own], above.objective, below.objective), "{:?}, {own}", model.dynamics);
                for other in 0..point.len() {
                    let entry = exact.hessian[own * point.len() + other];
                    prop_assert!(is_near(entry, above.gradient[other], below.gradient[other]), "{:?}, {own} by {other}", model.dynamics);
                }
            }
        }
    }
}

/// With no growth and no catch the states are a random walk, whose likelihood a Kalman filter gives exactly.
#[test]
fn laplaces_method_is_exact_for_a_random_walk() {
    let errors: Vec<f64> = (0..2 * YEARS).map(|at| 0.2 * (1.7 * at as f64).sin()).collect();
    let mut data = data(&errors);
    data.catch.fill(0.0);
    data.indices.remove(0);
    let fixed = |value: f64| Treatment::Fixed(Number::Fixed(value));
    let free = Treatment::Estimated(None);
    let model = Likelihood {
        dynamics: Dynamics::StateSpace {
            shape: Number::Fixed(1.0),
            initial: Number::Fixed(1.0),
            initial_sd: Number::Fixed(0.3),
        },
        treatments: vec![fixed(1000.0), fixed(1e-12), free, Treatment::Absent, free],
        msy_prior: None,
        catchabilities: vec![Some(Number::Fixed(0.9))],
    };
    let by_filter = |[process_sd, index_sd]: [f64; 2]| {
        let (mut mean, mut variance, mut objective) = (0.0, 0.3 * 0.3, 0.0);
        for index in &data.indices[0] {
            if index.is_known == 1.0 {
                let (surprise, spread) = (index.ln - 900f64.ln() - mean, variance + index_sd * index_sd);
                objective += 0.5 * (surprise * surprise / spread + spread.ln());
                mean += variance / spread * surprise;
                variance *= 1.0 - variance / spread;
            }
            variance += process_sd * process_sd;
        }
        objective
    };
    let by_laplace = |sds: [f64; 2]| curvature(&model, &data, &sds.map(f64::ln)).objective;
    // The two leave out different constants.
    let (first, second) = ([0.05, 0.2], [0.3, 0.1]);
    assert!((by_laplace(first) - by_laplace(second) - (by_filter(first) - by_filter(second))).abs() < 1e-8);
}
