//! Each form of an assessment gives the same study, and one that does not hold together is refused.

use crate::common::statistics::quantile;
use crate::common::{Frame, Scratch, assert_close, assert_says, project, shared};
use crate::{ASSESSMENT, assessment, import, imported, summed, years};

fn tables(scratch: &Scratch) -> Vec<Frame> {
    ["numbers", "by_year", "by_age"].map(|name| Frame::csv(scratch.path(&format!("stock/{name}.csv")))).into()
}

#[track_caller]
fn assert_same_tables(ours: &Scratch, theirs: &Scratch) {
    for (ours, theirs) in tables(ours).iter().zip(tables(theirs)) {
        assert_eq!(ours.names, theirs.names);
        ours.names.iter().for_each(|name| assert_close(name, &ours.numbers(name), &theirs.numbers(name), 1e-9));
    }
}

fn past(scratch: &Scratch) -> Frame {
    years(scratch, "study.toml", "replicates = 1", "reference");
    Frame::parquet(&scratch.path("out/history.parquet"))
}

/// As FLR writes it, with the numbers in millions. Each iteration has its own multiple of them.
fn long(multiples: &[f64]) -> String {
    let table = assessment();
    let mut text = String::from("\"slot\",\"age\",\"year\",\"unit\",\"season\",\"area\",\"iter\",\"data\",\"units\"\n");
    text += "\"catch\",\"all\",1985,\"unique\",\"all\",\"unique\",\"1\",5,\"t\"\n";
    for name in &table.names[2..] {
        let (scale, unit) = if name.ends_with("_n") { (0.001, "10^6") } else { (1.0, "NA") };
        for (iteration, multiple) in (1..).zip(if name == "stock_n" { multiples } else { &[1.0] }) {
            for (row, value) in table.rows.iter().zip(table.numbers(name)) {
                let (slot, value) = (name.replace('_', "."), value * scale * multiple);
                text += &format!(
                    "\"{slot}\",\"{}\",{},\"unique\",\"all\",\"unique\",\"{iteration}\",{value},\"{unit}\"\n",
                    row[1], row[0]
                );
            }
        }
    }
    text
}

fn rows_of(column: &str, gap: &str) -> Vec<String> {
    assessment().texts(column).chunks(8).map(|ages| ages.join(gap)).collect()
}

fn lowestoft(column: &str) -> String {
    format!("A title\r\n1 2\r\n1985 2024\r\n1 8\r\n1\r\n{}\r\n", rows_of(column, "\t").join("\r\n"))
}

fn folder() -> Scratch {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("sam")).unwrap();
    let files = [
        ("cn", "catch_n"),
        ("ln", "landings_n"),
        ("lw", "landings_wt"),
        ("dw", "discards_wt"),
        ("sw", "stock_wt"),
        ("mo", "mat"),
    ];
    for (file, column) in files {
        scratch.write(&format!("sam/{file}.dat"), lowestoft(column));
    }
    scratch.write("sam/nm.dat", "M\n1 5\n1985 2024\n1 8\n2\n0.4 0.3 0.25 0.2 0.2 0.2 0.2 0.2\n");
    scratch.write("sam/pm.dat", "Before spawning\n1 8\n1985 2024\n1 8\n3\n0\n");
    scratch.write("sam/summary.csv", std::fs::read(project("configs/ices/summary.csv")).unwrap());
    for (file, column, header) in
        [("ntable", "stock_n", "\"\",1,2,3,4,5,6,7,8"), ("fatage", "harvest", "Year,1,2,3,4,5,6,7,8+")]
    {
        let rows: String = (1985..).zip(rows_of(column, ",")).map(|(year, row)| format!("{year},{row}\n")).collect();
        scratch.write(&format!("sam/{file}.csv"), format!("{header}\n{rows}"));
    }
    scratch
}

#[test]
fn the_past_is_the_assessments_own() {
    let past = past(&imported());
    assert_close("ssb", &past.numbers("ssb"), &summed(|at| at("stock_n") * at("stock_wt") * at("mat")), 1e-9);
    let counted = |at: &dyn Fn(&str) -> f64| if (3.0..=6.0).contains(&at("age")) { at("harvest") / 4.0 } else { 0.0 };
    assert_close("mean F", &past.numbers("f"), &summed(counted), 1e-9);
    // The file's numbers have five digits.
    assert_close("landings", &past.numbers("catch"), &summed(|at| at("landings_n") * at("landings_wt")), 2e-4);
}

#[test]
fn a_long_table_and_a_folder_give_what_a_wide_table_does() {
    let (wide, scratch) = (imported(), folder());
    assert_says(import(&scratch, "sam", &[]), &["ages 3 to 6, which give the summary's Fbar", "the summary's SSB"]);
    assert_same_tables(&scratch, &wide);
    import(scratch.write("long.csv", long(&[1.0])), "long.csv", &["--mean-f-ages", "3-6"]);
    assert_same_tables(&scratch, &wide);
}

#[test]
fn each_replicate_takes_an_iteration() {
    let scratch = Scratch::new();
    import(scratch.write("long.csv", long(&[1.0, 2.0])), "long.csv", &[]);
    let changes = "replicates = 4\nmeasures = { old = 'at(ssb, 2000)' }";
    years(&scratch, "study.toml", changes, "reference");
    let ssb = summed(|at| at("stock_n") * at("stock_wt") * at("mat"))[15];
    let summary = Frame::parquet(&scratch.path("out/summary.parquet")).filter("operating_model", "all");
    assert_close("range", &[summary.numbers("min")[0], summary.numbers("max")[0]], &[ssb, 2.0 * ssb], 1e-6);
}

#[test]
fn mortality_before_spawning_and_a_younger_plus_group_keep_the_ssb() {
    let scratch = folder();
    scratch.write("sam/pf.dat", "F\n1 7\n1985 2024\n1 8\n3\n0.4\n");
    scratch.write("sam/pm.dat", "M\n1 8\n1985 2024\n1 8\n2\n0.1 0.2 0.3 0.3 0.3 0.3 0.3 0.3\n");
    let command = ["import", "stock", "sam", "--out", "stock"];
    scratch.refuses(&command, &["does not match", "the summary's SSB"]);
    import(&scratch, "sam", &["--accept"]);
    let spawning = |at: &dyn Fn(&str) -> f64| {
        let mortality = 0.4 * at("harvest") + (0.1 * at("age")).min(0.3) * at("m");
        at("stock_n") * (-mortality).exp() * at("stock_wt") * at("mat")
    };
    assert_close("ssb", &past(&scratch).numbers("ssb"), &summed(spawning), 1e-9);

    import(&scratch, &project(ASSESSMENT), &["--plus-group", "6"]);
    assert_close("ssb", &past(&scratch).numbers("ssb"), &summed(|at| at("stock_n") * at("stock_wt") * at("mat")), 1e-9);
}

#[test]
fn files_that_do_not_fit_are_refused_by_name() {
    let masses = lowestoft("stock_wt");
    let later = format!("Later\n1 4\n1986 2024\n1 8\n1\n{}\n", rows_of("stock_wt", " ")[1..].join("\n"));
    let faults: [(&str, &[&str]); 5] = [
        (&masses.replace("1985 2024", "1984 2024"), &["sw.dat", "40 rows", "41"]),
        (&masses.replace("\n1 8", "\n1 9"), &["sw.dat, line 6", "8 values"]),
        (&masses.replace("\n1 8", "\n0 7"), &["sw.dat", "ages are 0 to 7", "ntable.csv"]),
        (&later, &["sw.dat", "years are 1986 to 2024"]),
        ("No header\n", &["sw.dat", "Lowestoft"]),
    ];
    let (scratch, command) = (folder(), ["import", "stock", "sam", "--out", "stock"]);
    for (text, words) in faults {
        scratch.write("sam/sw.dat", text).refuses(&command, words);
    }
    std::fs::remove_file(scratch.path("sam/sw.dat")).unwrap();
    scratch.refuses(&command, &["no file sw.dat", "mass in the stock"]);

    let wide = std::fs::read_to_string(project(ASSESSMENT)).unwrap();
    let row = wide.lines().nth(20).unwrap();
    let command = ["import", "stock", "wide.csv", "--out", "stock"];
    scratch.write("wide.csv", wide.replace(&format!("{row}\n"), "")).refuses(&command, &["wide.csv", "age 4 in 1987"]);
    scratch.write("wide.csv", format!("{wide}{row}\n")).refuses(&command, &["line 322", "given twice"]);
    assert!(!scratch.path("stock").exists());
}

#[test]
#[ignore = "reads other people's files"]
fn shared_north_sea_sole_realises_its_target() {
    let scratch = Scratch::new();
    import(&scratch, &shared("files/procedures/ices_sole_ns.csv"), &["--mean-f-ages", "2-6", "--target", "0.207"]);
    let f = years(&scratch, "no-error.toml", "", "cpu").filter("year", 2024).numbers("f");
    assert_close("F", &f, &[0.207; 20], 1e-4);
    let under_the_rule = years(&scratch, "study.toml", "replicates = 50", "cpu").filter("year", 2040).numbers("f");
    assert_close("F with error", &[quantile(&under_the_rule, 0.5)], &[0.207], 0.2);
}
