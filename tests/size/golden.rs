//! Both models against independent NumPy versions of them.

use crate::common::{Frame, backends, project};
use crate::{all_years, assert_each, compositions, extending, run};

fn golden(name: &str) -> Frame {
    Frame::csv(project(&format!("tests/size/data/{name}.csv")))
}

fn tolerance(backend: &str) -> f64 {
    if backend == "reference" { 1e-6 } else { 1e-4 }
}

#[test]
fn cra4_matches_in_every_half_year() {
    let mut changes = "replicates = 1\nrecruitment.random_from = 2010\n[quantity]\n".to_owned();
    for season in ["AW", "SS"] {
        for (name, keys) in [
            ("b_sl_t", r#"fleet = "commercial""#),
            ("b_sl_mid_t", r#"fleet = "commercial", when = "mid_fishing""#),
            ("b_current_rules_t", r#"fleet = "commercial", rules_of = 2005"#),
            ("b_all_t", r#"part = "all""#),
            ("b_nsl", r#"fleet = "customary_and_illegal""#),
            ("c_com", r#"fleet = "commercial", when = "catch""#),
            ("c_rec", r#"fleet = "recreational", when = "catch""#),
            ("c_nsl", r#"fleet = "customary_and_illegal", when = "catch""#),
        ] {
            changes += &format!("{name}_{season} = {{ of = \"biomass\", season = \"{season}\", {keys} }}\n");
        }
        changes += &"u_nsl_@ = 'c_nsl_@ / b_nsl_@'\nu_sl_@ = '(c_com_@ + c_rec_@) / b_sl_t_@ + u_nsl_@'\n"
            .replace('@', season);
    }
    let (scratch, want) = (extending("cra4/mpd.toml", &changes), golden("cra4-golden"));
    for backend in backends() {
        let run = run(
            &scratch,
            backend,
            &["--set", "index.cpue_aw={history='model', sd=0}", "--set", "index.cpue_ss={history='model', sd=0}"],
        );
        let columns = ["b_sl_t", "b_sl_mid_t", "u_sl", "u_nsl", "b_current_rules_t", "b_all_t"];
        let pairs = columns.map(|name| (name, [format!("{name}_AW"), format!("{name}_SS")]));
        for (name, seasons) in pairs.into_iter().chain([("predicted_cpue", ["cpue_aw".into(), "cpue_ss".into()])]) {
            let [aw, ss] = seasons.map(|column| all_years(&run, &column));
            let got: Vec<f64> = aw.into_iter().zip(ss).flat_map(<[f64; 2]>::from).take(129).collect();
            assert_each(&format!("{name} on {backend}"), &got, &want.numbers(name), tolerance(backend));
        }
        let highest = all_years(&run, "u_sl_SS").into_iter().fold(0.0, f64::max);
        assert!((highest - 0.79).abs() <= 0.03, "the report's highest U is 0.79, not {highest}");
    }

    let start = compositions(&scratch, "reference", &["--years", "1945"]).filter("operating_model", "base");
    for sex in ["male", "immature", "mature"] {
        let got = start.filter("of", "stock").filter("season", "AW").filter("sex", sex).numbers("mean");
        let want = golden("cra4-initial").numbers(sex);
        assert_eq!(got.len(), want.len());
        for (got, want) in got.iter().zip(want) {
            assert!((got - want).abs() <= 1e-6 * want.max(1.0), "unfished {sex}: {got} against {want}");
        }
    }
}

/// The history always runs in double precision, so the later years are also run as a projection.
#[test]
fn giant_crab_matches_in_every_year() {
    let quantities = "quantity.total = { of = 'biomass' }\nquantity.at_start = { of = 'biomass', fleet = 'pots' }";
    let common = format!("replicates = 1\nrecruitment.random_from = 2006\n{quantities}\n");
    let want = golden("crab-golden");
    let columns = [
        ("total", "total_biomass_t"),
        ("ssb", "eggs"),
        ("at_start", "exploitable_start_t"),
        ("exploitable", "exploitable_mid_t"),
        ("harvest", "harvest_rate"),
    ];

    let scratch = extending("giant-crab/study.toml", &common);
    let past = run(&scratch, "reference", &[]).table("history");
    for (ours, theirs) in columns {
        assert_each(theirs, &past.numbers(ours), &want.numbers(theirs), 1e-6);
    }

    let projected = "first_year = 1997\nyears = 9\nreference = { exploitable_2005 = '1', eggs_2005 = '1' }\n\
        fleet.pots.bias = 'past.catch'\nmeasures.fitted = 'last(true_cpue)'\n[[rule]]\nname = 'as_caught'\ntac = '1'";
    let scratch = extending("giant-crab/study.toml", &format!("{common}{projected}"));
    for backend in backends() {
        let run = run(&scratch, backend, &[]);
        for (ours, theirs) in columns {
            assert_each(
                &format!("{theirs} on {backend}"),
                &all_years(&run, ours),
                &want.numbers(theirs),
                tolerance(backend),
            );
        }
    }

    let scratch = extending("giant-crab/study.toml", &format!("{common}measures.fitted = 'at(true_cpue, 2005)'"));
    let fitted = run(&scratch, "reference", &[]).pooled("fitted", "mean");
    assert_each("predicted CPUE", &fitted[..1], &want.numbers("predicted_cpue")[16..], 1e-6);
}
