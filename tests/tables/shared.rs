//! Other people's files, which are found through CREEL_SHARED.

use std::path::Path;

use crate::{Csv, Scratch, assert_close};

fn shared(name: &str) -> String {
    format!("{}/{name}", std::env::var("CREEL_SHARED").expect("set CREEL_SHARED to the folder of shared files"))
}

fn read(name: &str, flags: &str) -> Csv {
    let scratch = Scratch::with(&[]);
    scratch.run(&format!("table --out t.csv {flags}"), &[&shared(&format!("files/{name}"))]);
    scratch.csv("t.csv")
}

#[test]
#[ignore = "needs the shared files"]
fn shared_agency_tables_read_right() {
    // The file and its flags; its first and last years; a column, how many values it has, and the last of them.
    for (name, flags, years, column, count, last) in [
        ("GarfishCatchData.csv", "", 2004..=2019, "catch_in_kg", 16, 26963.1),
        ("GarfishEffortData.csv", "", 2004..=2019, "effort_in_days", 16, 136.0),
        ("dfo_dogfish_catches-trawl-1966-2008.csv", "", 1966..=2008, "unknown_area", 13, 128.0),
        ("iccat_CatchSWO_SA.csv", "", 1950..=2015, "catch", 66, 10256.95542),
        ("iccat_cpueSWO_SA.csv", "", 1950..=2015, "spa_ll2", 16, 447.395),
        ("iccat_seSWO_SA.csv", "", 1950..=2015, "sa_ll", 12, 0.072),
        ("ices_rjm_catch.csv", "", 2012..=2014, "catch", 3, 146.23),
        ("ices_rjm_survey.csv", "", 1993..=2014, "index", 22, 2.04786984375863),
        ("nsw_garfish_cpue_landings.xlsx", "--sheet 1", 1997..=2014, "c_e", 18, 213.11),
        ("nsw_garfish_cpue_landings.xlsx", "--sheet 2", 1960..=2014, "landings_tonnes", 55, 45.2),
    ] {
        let table = read(&format!("agency/{name}"), flags);
        assert_eq!(table.numbers("year"), years.map(f64::from).collect::<Vec<_>>(), "{name}");
        assert_eq!(table.numbers(column).iter().filter(|value| !value.is_nan()).count(), count, "{name}");
        assert_close(&table.last(column), &[last], 1e-12);
    }
    assert_eq!(read("agency/ices_rjm_dls.txt", "").numbers("advice")[0], 291.06);
}

#[test]
#[ignore = "needs the shared files"]
fn shared_draws_read_right() {
    let simple = read("admb/simple/simple.psv", "");
    let means = ["a", "b"].map(|name| simple.numbers(name).iter().sum::<f64>() / simple.rows.len() as f64);
    assert_close(&means, &[1.91638, 4.04950], 3e-6);
    let hake = read("admb/namibian_hake/NamibianHake.psv", "");
    assert_eq!((hake.header.len(), hake.header[2].as_str()), (75, "theta_5"));
    Scratch::with(&[]).refuses("table", &[&shared("files/admb/lingcod/SOGLingcod.psv")], &["231", "234"]);
    for name in ["1-warmup", "2-warmup", "2-no-warmup"] {
        let chain = read(&format!("stan/model1-{name}.csv"), "");
        assert_eq!((chain.rows.len(), chain.header.join(" ").as_str()), (100, "mu sigma"));
    }
    assert_eq!(read("stan/model1-1-warmup.csv", "").rows[0], ["8.11498", "7.4563"]);
    assert_eq!(read("coda/CODAindex.txt", "").rows.len(), 10_000);
    assert_eq!(read("coda/CODAchain1.txt", "").numbers("alpha")[..2], [-0.316415, -1.33802]);
}

#[test]
#[ignore = "needs the shared files"]
fn shared_cpue_matches_r() {
    let scratch = Scratch::with(&[]);
    for family in ["lognormal", "gamma"] {
        for (model, extra) in [("main", ""), ("interaction", " + flag:zone")] {
            let formula = format!("catch / effort ~ year + month + flag + zone{extra}");
            scratch.run(
                &format!("index cpue --out out --family {family} --formula"),
                &[&formula, &shared("peers/glm/iattc_baitboat.csv")],
            );
            let expected = |name: &str| {
                Csv::read(Path::new(&shared(&format!("peers/glm/expected_{name}.csv"))))
                    .only("family", family)
                    .only("model", model)
            };
            let (index, coefficients, models) =
                (scratch.csv("out/index.csv"), scratch.csv("out/coefficients.csv"), scratch.csv("out/models.csv"));
            for name in ["year", "index", "se", "index_centred", "se_centred"] {
                assert_close(&index.numbers(name), &expected("year_indices").numbers(name), 1e-5);
            }
            assert_eq!(coefficients.texts("term"), expected("coefficients").texts("term"));
            for name in ["estimate", "se"] {
                assert_close(&coefficients.numbers(name), &expected("coefficients").numbers(name), 1e-5);
            }
            for name in ["df_residual", "deviance", "null_deviance", "dispersion", "loglik", "aic", "aic_cpue_scale"] {
                assert_close(&models.last(name), &expected("fits").last(name), 1e-5);
            }
        }
    }
}
