//! What must hold for any stock, on every backend.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{Scratch, assert_close, backends};
use crate::{LENGTH, MOULT, assert_each, compositions, run, set, small};

#[derive(Debug)]
struct Stock {
    by_moult: bool,
    seasons: usize,
    growth: String,
    settings: Vec<String>,
    mortality: f64,
}

fn stocks() -> impl Strategy<Value = Stock> {
    let spread = (0.0..0.8, 0.0..9.0, any::<bool>());
    let curve = prop_oneof![
        (200.0..320.0, 0.02..0.8).prop_map(|(linf, k): (f64, f64)| format!("type = 'von_bertalanffy', linf = {linf}, k = {k}")),
        (5.0..30.0, 0.0..20.0, -3.0..6.0).prop_map(|(small, large, shape): (f64, f64, f64)| {
            format!("type = 'schnute', sizes = [140, 220], increment_small = {small}, increment_large = {large}, shape = {shape}")
        }),
    ];
    let parts = (any::<bool>(), 1..4usize, curve, spread, 0.05..0.6, 1..4usize, 0.0..1.0, 0.0..1.0);
    parts.prop_map(
        |(by_moult, seasons, curve, (cv, sd, shrink), mortality, steps, handling, berried): (
            _,
            _,
            _,
            (f64, f64, _),
            f64,
            _,
            f64,
            f64,
        )| {
            let mut settings = vec![
                format!("stock.mortality={mortality}"),
                format!("stock.fishing_steps={steps}"),
                format!("stock.discard_mortality={handling}"),
                format!("stock.berried={berried}"),
            ];
            if !by_moult {
                settings.push(format!("stock.seasons={:?}", &["a", "b", "c"][..seasons]));
                settings.push("stock.moult_probability={ male = 0.8, female = 'season == 1' }".into());
            }
            let growth = format!("{{ {curve}, cv = {cv}, min_sd = {sd}, shrink = {shrink} }}");
            Stock { by_moult, seasons: if by_moult { 1 } else { seasons }, growth, settings, mortality }
        },
    )
}

impl Stock {
    fn scratch(&self, more: &str) -> Scratch {
        small(if self.by_moult { MOULT } else { LENGTH }, &self.growth, more)
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 10, rng_seed: RngSeed::Fixed(2006), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    /// With no catch, only natural mortality and recruitment change the number of animals.
    #[test]
    fn growth_conserves_animals(stock in stocks()) {
        let scratch = stock.scratch("[quantity]\ntotal = { of = 'numbers' }\nborn = 'recruits'");
        let more = [set(&stock.settings), set(&["management.first_tac=0", "rule.fixed.tac='0'"])].concat();
        for backend in backends() {
            let years = run(&scratch, backend, &more).table("trajectories").filter("replicate", 1);
            let (total, born, seasons) = (years.numbers("total"), years.numbers("born"), stock.seasons as f64);
            let alive = |time: f64| (-stock.mortality * time).exp();
            let next = |y: usize| match stock.by_moult {
                true => born[y] * alive(0.5),
                false => (born[y + 1] + (1..stock.seasons).map(|s| born[y] * alive(s as f64 / seasons)).sum::<f64>()) / seasons,
            };
            let want: Vec<f64> = (0..total.len() - 1).map(|y| total[y] * alive(1.0) + next(y)).collect();
            assert_each(backend, &total[1..], &want, if backend == "reference" { 1e-12 } else { 1e-5 });
        }
    }

    #[test]
    fn catches_keep_to_the_tac_and_the_regulations(stock in stocks(), least in 130.0..190.0f64, power in 0.5..5.0f64) {
        let scratch = stock.scratch(&format!(
            "[quantity]\nlimited = 'capped'\n\
            under = {{ of = 'numbers', fleet = 'pots', when = 'catch', sizes = [0, {least}] }}\n\
            mean_size = {{ of = 'mean_length', fleet = 'pots' }}\n\
            weighed = {{ of = 'biomass', fleet = 'pots', when = 'catch' }}\n\
            [fleet.poachers]\ncatch = 2\nsize_limited = false\n\
            [fleet.divers]\ncatch = 1\nvulnerability = {{ male = 1, female = 0.5 }}\n"
        ));
        let tac = 10f64.powf(power);
        let own = [
            format!("management={{ first_tac = {tac}, min_size_male = {least}, min_size_female = {least}, max_size_female = 230 }}"),
            format!("rule.fixed.tac='{tac}'"),
            "fleet.pots.share=1".into(),
        ];
        let more = [set(&stock.settings), set(&own)].concat();
        let reference = run(&scratch, "reference", &more).table("trajectories");
        for backend in backends() {
            let years = run(&scratch, backend, &more).table("trajectories");
            prop_assert!(years.numbers("under").iter().all(|&landed| landed == 0.0));
            assert_close("the catch as measured", &years.numbers("weighed"), &years.numbers("catch_pots"), 1e-5);
            for (catch, capped) in years.numbers("catch_pots").into_iter().zip(years.numbers("limited")) {
                let share = catch / tac;
                prop_assert!((0.0..1.0 + 1e-5).contains(&share) && (capped == 1.0 || share > 1.0 - 1e-5), "{catch} of {tac}");
            }
            for column in ["ssb", "exploitable", "catch", "catch_poachers", "f", "mean_size"] {
                assert_close(&format!("{column} on {backend}"), &years.numbers(column), &reference.numbers(column), 2e-4);
            }
        }

        let sizes = compositions(&scratch, "reference", &["--replicate", "2"]);
        prop_assert!(sizes.numbers("mean").iter().all(|&number| number.is_finite() && number >= 0.0));
        let landed = sizes.filter("of", "landed").filter("fleet", "pots");
        for ((from, number), sex) in landed.numbers("size_from").into_iter().zip(landed.numbers("mean")).zip(landed.texts("sex")) {
            prop_assert!(number == 0.0 || (from + 2.5 >= least && (sex == "male" || from < 230.0)), "{sex} from {from} landed");
        }
        let poached = sizes.filter("of", "landed").filter("fleet", "poachers").filter("size_from", 125);
        prop_assert!(poached.numbers("mean").iter().any(|&number| number > 0.0));
    }
}
