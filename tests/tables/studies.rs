//! How a study uses its tables, and what it says of the parts that it does not use.

use crate::{Scratch, assert_close, assert_says};

/// A production stock whose `[tables]` and further settings are given.
fn production(tables: &str, catch: &str, capacity: &str) -> String {
    format!(
        "format = 1\nfirst_year = 2020\nyears = 2\nreplicates = 100\n[tables]\n{tables}\n\
         [history]\nfrom = 2018\ncatch = {catch}\n\
         [stock]\ntype = \"production\"\ngrowth_rate = 0.4\ncapacity = {capacity}\n[fleet.boats]\n\
         [[rule]]\nname = \"fixed\"\ntac = \"1\"\n[measures]\nyield_at_msy = \"msy\"\n"
    )
}

/// Each replicate's capacity, from MSY = r K / 4.
fn capacities(scratch: &Scratch, replicates: usize) -> Vec<f64> {
    scratch.run(
        &format!("run s.toml --backend cpu --no-report --keep replicates --force --out out --replicates {replicates}"),
        &[],
    );
    scratch.run("export out --table replicates --force --out replicates.csv", &[]);
    scratch.csv("replicates.csv").numbers("yield_at_msy").iter().map(|msy| (msy * 10.0).round()).collect()
}

/// All that `creel check` says.
fn check(scratch: &Scratch) -> String {
    scratch.run("check s.toml", &[]) + &scratch.notes("check s.toml")
}

#[test]
fn years_under_another_heading_are_not_taken_for_draws() {
    for (table, heading) in [
        ("yr,catch\n2018,50\n2019,100\n", "yr"),
        ("Saison,catch\n2018,50\n2019,100\n", "saison"),
        ("t,catch\n2011,1\n2014,1\n2018,50\n2019,100\n", "t"),
        ("Season,catch\n2018/19,50\n2019/20,100\n", "season"),
        (",catch\n2018,50\n2019,100\n", "column_1"),
    ] {
        let study = |entry: &str| production(&format!("past = {entry}"), "\"past.catch\"", "5000");
        let scratch = Scratch::with(&[("t.csv", table), ("s.toml", &study("{ file = \"t.csv\", reuse = true }"))]);
        let fix = format!("columns = {{ year = \"{heading}\" }}");
        scratch.refuses("check s.toml", &[], &[&fix, "draws"]);
        scratch.write("s.toml", study(&format!("{{ file = \"t.csv\", {fix} }}")));
        scratch.run("check s.toml", &[]);
    }
    // Draws that happen to lie near 2000 are draws.
    let study = production("d = { file = \"t.csv\", reuse = true }", "\"d.catch\"", "\"d.k\"");
    let scratch = Scratch::with(&[("t.csv", "k,catch\n1900,1\n2000,2\n2100,3\n"), ("s.toml", &study)]);
    assert_close(&capacities(&scratch, 3), &[1900.0, 2000.0, 2100.0], 0.0);
}

#[test]
fn weights_are_honoured_evenly_and_more_replicates_change_no_earlier_one() {
    let study = production("d = { file = \"t.csv\", weights = \"Weight\" }", "1", "\"d.k\"");
    let scratch = Scratch::with(&[("t.csv", "k,weight\n1000,1\n2000,0\n3000,30\n4000,69\n"), ("s.toml", &study)]);
    let many = capacities(&scratch, 200);
    assert_eq!(capacities(&scratch, 100), many[..100]);
    for replicates in [20, 100, 200] {
        for (capacity, share) in [(1000.0, 0.01), (3000.0, 0.3), (4000.0, 0.69)] {
            let count = many[..replicates].iter().filter(|&&found| found == capacity).count() as f64;
            assert!((count - share * replicates as f64).abs() <= 2.0, "{count} of {replicates} for {capacity}");
        }
    }
    assert!(!many.contains(&2000.0));
    assert_says(check(&scratch), &["effective sample size of 1.8 from 4 draws"]);
}

#[test]
fn a_replicate_takes_one_draw_from_every_reading_of_a_file() {
    let tables = "a = { file = \"t.csv\", weights = \"w\" }\nb = \"t.csv\"";
    let study = production(tables, "1", "\"a.thousands + a.hundreds + b.tens\"");
    let draws = "thousands,hundreds,tens,w\n1000,100,10,2\n2000,200,20,5\n3000,300,30,3\n";
    let found = capacities(&Scratch::with(&[("t.csv", draws), ("s.toml", &study)]), 30);
    assert!(found.iter().all(|capacity| [1110.0, 2220.0, 3330.0].contains(capacity)), "{found:?}");
    assert!(found.contains(&1110.0) && found.contains(&3330.0));

    let study = production(
        &tables.replace("b = \"t.csv\"", "b = { file = \"u.csv\", reuse = true }"),
        "1",
        "\"a.thousands + b.tens\"",
    );
    let scratch = Scratch::with(&[("t.csv", draws), ("u.csv", "tens\n10\n20\n30\n"), ("s.toml", &study)]);
    assert_says(check(&scratch), &["not paired"]);
}

#[test]
fn bad_weights_are_refused_by_cell() {
    let study = production("d = { file = \"t.csv\", weights = \"w\" }", "\"d.catch\"", "5000");
    for (table, said) in [
        ("catch,w\n1,1\n2,-0.5\n", &["t.csv:3", "-0.5"][..]),
        ("catch,w\n1,1\n2,\n", &["t.csv:3", "no weight"]),
        ("catch,w\n1,0\n2,0\n", &["t.csv:2", "every weight is 0"]),
        ("catch,ww\n1,1\n", &["s.toml:6", "no column `w`"]),
        ("year,catch,w\n2018,1,1\n2019,1,1\n", &["table of draws"]),
        ("replicate,year,catch,w\n1,2018,1,1\n1,2019,1,2\n", &["t.csv:3", "two weights"]),
    ] {
        Scratch::with(&[("t.csv", table), ("s.toml", &study)]).refuses("check s.toml", &[], said);
    }
}

#[test]
fn what_is_not_used_is_named() {
    let tables = "d = \"d.csv\"\npast = \"past.csv\"\nspare = \"past.csv\"";
    let draws: String = (0..150).map(|i| format!("{},1\n", 5000 + i)).collect();
    let scratch = Scratch::with(&[
        ("d.csv", &format!("k,weight\n{draws}")),
        ("past.csv", "year,catch,discards,comment\n2018,1,2,fine\n2019*,1,2,late\n"),
        ("s.toml", &production(tables, "\"past.catch\"", "\"d.k\"")),
    ]);
    let notes = [
        "`weights = \"weight\"`",
        "100 of the 150 draws",
        "unused columns: `discards`\n",
        "nothing in the study reads table `spare`",
        "without its footnote",
    ];
    assert_says(check(&scratch), &notes);
    scratch.run("run s.toml --backend cpu --out out", &[]);
    for file in ["out/run.json", "out/report.html"] {
        assert_says(scratch.read(file), &["150 draws", "without its footnote"]);
    }
    let tables = "d = { file = \"d.csv\", unused = \"weight\" }\npast = { file = \"past.csv\", unused = true }";
    scratch.write("s.toml", production(tables, "\"past.catch\"", "\"d.k\""));
    let printed = check(&scratch);
    assert!(!printed.contains("unused") && !printed.contains("looks like"), "{printed}");
}

#[test]
fn a_fault_in_an_unused_column_does_not_stop_a_sum() {
    let table = "year,catch,price\n2018,1,5\n2018,2,6\n2019,3,ask\n2019,4,7\n";
    let study = |catch: &str| production("past = { file = \"t.csv\", repeats = \"sum\" }", catch, "5000");
    let scratch = Scratch::with(&[("t.csv", table), ("s.toml", &study("\"past.catch\""))]);
    scratch.run("check s.toml", &[]);
    scratch.write("s.toml", study("\"past.price\""));
    scratch.refuses("check s.toml", &[], &["t.csv:4", "`ask`"]);
}

#[test]
fn a_plus_group_is_an_age_and_older_rows_are_named() {
    let study = |last: usize| {
        format!(
            "format = 1\nfirst_year = 2020\nyears = 2\nreplicates = 1\n[tables]\nbio = \"t.csv\"\n\
             [stock]\ntype = \"age\"\nfirst_age = 1\nlast_age = {last}\nmortality = 0.3\nmass = \"bio.mass\"\nmaturity = 1\n\
             [management]\nfirst_tac = 1\n[recruitment]\ncurve = \"constant\"\nunfished_recruits = 1000\n[fleet.boats]\nselectivity = 1\n\
             [[rule]]\nname = \"fixed\"\ntac = \"1\"\n[measures]\nmean_catch = \"mean(catch)\"\n"
        )
    };
    let scratch = Scratch::with(&[("t.csv", "age,mass\n1,1\n2,2\n3,3\n4+,4\n"), ("s.toml", &study(4))]);
    assert!(!check(&scratch).contains("unused"));
    scratch.write("s.toml", study(2));
    assert_says(check(&scratch), &["unused rows, for age `3`, `4+`"]);
    scratch.write("t.csv", "Ages,mass\n1,1\n2,2\n");
    scratch.refuses("check s.toml", &[], &["columns = { age = \"ages\" }"]);
}

#[test]
fn a_json_study_may_start_with_a_comment() {
    let study = r#"{"format": 1, "first_year": 2020, "years": 2, "fleet": {"boats": {}}, "management": {"first_tac": 1},
        "stock": {"type": "production", "growth_rate": 0.4, "capacity": 100},
        "rule": [{"name": "fixed", "tac": "1"}], "measures": {"mean_catch": "mean(catch)"}}"#;
    let scratch = Scratch::with(&[]);
    for comment in ["// a note\n", "/* a {note} */ "] {
        scratch.write("s.json", format!("{comment}{study}"));
        scratch.run("check s.json", &[]);
    }
    for text in [format!("# a note\n{study}"), study[1..].to_owned()] {
        scratch.write("s.json", text);
        scratch.refuses("check s.json", &[], &["not valid JSON", "s.json:1"]);
    }
}

#[test]
fn a_study_and_the_command_have_one_limit_on_size() {
    let scratch = Scratch::with(&[("s.toml", &production("past = \"t.csv\"", "1", "5000"))]);
    // The file is sparse, and takes no room.
    std::fs::File::create(scratch.0.path().join("t.csv")).unwrap().set_len((2 << 30) + 1).unwrap();
    for command in ["table t.csv", "check s.toml"] {
        scratch.refuses(command, &[], &["t.csv", "limit of 2 GB"]);
    }
}

/// A key of a table's entry, a file for which it matters, and two entries that differ in that key alone.
struct Walk {
    key: &'static str,
    file: &'static [u8],
    settings: [&'static str; 2],
}

#[test]
fn every_key_of_a_table_has_an_effect() {
    const PLAIN: &[u8] = b"year,catch,other\n2018,100,5\n2019,200,6\n";
    const LONG: &[u8] = b"year,name,kind,value,other\n2018,catch,a,100,1\n2019,catch,a,200,2\n";
    const ZONES: &[u8] = b"zone,year,catch\nN,2018,100\nS,2018,200\nTotal,2018,300\nN,2019,50\nS,2019,70\n#7,2019,9\n";
    const DRAWS: &[u8] = b"catch,w\n100,1\n200,9\n";
    let walk = |key, file, settings| Walk { key, file, settings };
    let walks = [
        walk("sheet", include_bytes!("data/rivals.xlsx"), ["sheet = 'Data'", "sheet = 'Landings'"]),
        walk("encoding", b"year,catch,\xa3\n2018,100,5\n2019,200,6\n", ["encoding = 'cp1252'", "encoding = 'cp1250'"]),
        walk("delimiter", PLAIN, ["delimiter = ','", "delimiter = ';'"]),
        walk("decimal", b"year;catch\n2018;1,234\n2019;1\n", ["decimal = 'point'", "decimal = 'comma'"]),
        walk("dates", b"year,catch\n18/01/19,100\n19/01/18,200\n", ["dates = 'ymd'", "dates = 'dmy'"]),
        walk("missing", PLAIN, ["missing = 1", "missing = 100"]),
        walk("header", PLAIN, ["header = 1", "header = 2"]),
        walk("header_rows", PLAIN, ["header = 1, header_rows = 1", "header = 1, header_rows = 2"]),
        walk("layout", b"series,2018,2019\ncatch,100,200\n", ["layout = 'wide'", "layout = 'plain'"]),
        walk(
            "names_from",
            LONG,
            ["values_from = 'value', names_from = 'name'", "values_from = 'value', names_from = 'kind'"],
        ),
        walk(
            "values_from",
            LONG,
            ["names_from = 'name', values_from = 'value'", "names_from = 'name', values_from = 'other'"],
        ),
        walk("columns", PLAIN, ["columns.catch = 'catch'", "columns.catch = 'other'"]),
        walk("scale", PLAIN, ["scale.catch = 1", "scale.catch = 2"]),
        walk("only", ZONES, ["only.zone = 'N'", "only.zone = 'S'"]),
        walk("repeats", ZONES, ["repeats = 'sum'", "repeats = 'mean'"]),
        walk("totals", ZONES, ["repeats = 'sum', totals = 'skip'", "repeats = 'sum', totals = 'keep'"]),
        walk("hash_rows", ZONES, ["repeats = 'sum', hash_rows = 'data'", "repeats = 'sum', hash_rows = 'comments'"]),
        walk("reuse", DRAWS, ["reuse = true", "reuse = false"]),
        walk("weights", DRAWS, ["weights = 'w'", "weights = 'catch'"]),
        walk("unused", PLAIN, ["unused = true", "unused = false"]),
    ];
    let scratch = Scratch::with(&[]);
    let write_study = |settings: &str| {
        let study = production(&format!("t = {{ file = 't.dat', {settings} }}"), "\"t.catch\"", "5000");
        // The workbook has later years.
        let study =
            if settings.contains("sheet") { study.replace("2020", "2023").replace("2018", "2020") } else { study };
        scratch.write("s.toml", study.replace("\"msy\"", "\"mean(biomass)\""));
    };
    for Walk { key, file, settings } in &walks {
        scratch.write("t.dat", file);
        // The mean biomass and the notes, or the error.
        let [first, second] = settings.map(|settings| {
            write_study(settings);
            let printed = scratch.attempt("run s.toml --backend cpu --no-report --force --out out", &[])?;
            let result = printed.lines().find(|line| line.starts_with("1 fixed")).unwrap();
            Ok::<_, String>(format!("{result}\n{}", scratch.notes("check s.toml")))
        });
        assert!(first.is_ok(), "{key}: {first:?}");
        assert_ne!(first, second, "{key}");
    }
    // The error for an unknown key lists the known ones.
    write_study("zzzzzzzzzzzz = 1");
    let error = scratch.attempt("check s.toml", &[]).unwrap_err();
    let mut known: Vec<&str> = error.split_once("use one of: ").unwrap().1.trim().split(", ").collect();
    let mut walked: Vec<&str> = walks.iter().map(|walk| walk.key).chain(["file"]).collect();
    known.sort_unstable();
    walked.sort_unstable();
    assert_eq!(walked, known);
}
