//! openMSE Data files.

use crate::common::{Frame, Scratch, assert_close, shared};

const DATA: &str = "Name,Invented,,\nYear,2001,2002,2003\nCatch,10.5,20,30\nCV Catch,0.2,,\nAbundance index,NA,2,1\n\
                    Index 1,3,4,5\nCV Index 1,0.1,0.2,0.3\nM,0.2,,\nSteepness,NA,,\nUnits,tonnes,,\n";
const RULE: &str = "[[rule]]\nname = \"mean\"\ntac = \"mean(catch, 3)\"\n";
const IMPORT: [&str; 6] = ["import", "openmse", "in.csv", "--out", "out", "--force"];

#[test]
fn series_go_straight_into_advice_however_the_file_is_saved() {
    let scratch = Scratch::new();
    let european = format!("\u{feff}{}", DATA.replace(',', ";").replace('.', ",").replace('\n', "\r\n"));
    for text in [DATA, &european] {
        let printed = scratch.write("in.csv", text).ok(&IMPORT);
        assert!(printed.contains("Rows left out: M.") && printed.contains("tonnes"), "{printed}");
        assert_eq!(
            std::fs::read_to_string(scratch.path("out/data.csv")).unwrap(),
            "year,catch,catch_cv,index,index_1,index_1_cv\n2001,10.5,0.2,,3,0.1\n2002,20,0.2,2,4,0.2\n2003,30,0.2,1,5,0.3\n"
        );
    }
    let advice = scratch.write("rule.toml", RULE).json(&["advise", "rule.toml", "--data", "out/data.csv", "--json"]);
    assert_close("advice", &[advice[0]["tac"].as_f64().unwrap()], &[60.5 / 3.0], 1e-9);
    scratch.refuses(&IMPORT[..5], &["already there", "--force"]);
}

#[test]
fn thousands_and_footnotes_are_read_and_a_doubtful_mark_is_refused() {
    let scratch = Scratch::new();
    for text in ["Year,2001,2002*\nCatch,\"1,210.5\",\"2,000*\"\n", "Year;2001;2002*\nCatch;1.210,5;2.000*\n"] {
        assert!(scratch.write("in.csv", text).ok(&IMPORT).contains("without its footnote"));
        let table = std::fs::read_to_string(scratch.path("out/data.csv")).unwrap();
        assert_eq!(table, "year,catch\n2001,1210.5\n2002,2000\n");
    }
    scratch.write("in.csv", "Year;2001\nCatch;2.500\n").refuses(&IMPORT, &["2.5 with", "2500 with", "in.csv:2"]);
}

#[test]
fn faults_are_named() {
    for (from, to, said) in [
        ("10.5", "lots", "in.csv:3, column 2"),
        ("2003", "2005", "out of sequence"),
        ("3,4,5", "3,4,5,6", "4 values for 3 years"),
        ("Year", "When", "no row of years"),
        ("M,0.2", "Catch,1", "twice"),
    ] {
        Scratch::new().write("in.csv", DATA.replace(from, to)).refuses(&IMPORT, &[said]);
    }
}

#[test]
#[ignore = "needs the shared files"]
fn shared_data_files_give_their_own_series() {
    for (name, years, cv) in [("Atlantic_mackerel", 13, 0.362), ("Cobia", 62, 0.21)] {
        let (scratch, file) = (Scratch::new(), shared(&format!("files/openmse/{name}.csv")));
        scratch.ok(&["import", "openmse", &file, "--out", "."]);
        let data = Frame::csv(scratch.path("data.csv"));
        let text = std::fs::read_to_string(&file).unwrap();
        for (label, column) in [("Year,", "year"), ("Catch,", "catch"), ("Abundance index,", "index")] {
            let cells = text.lines().find_map(|line| line.strip_prefix(label)).unwrap().split(',').take(years);
            let want: Vec<f64> = cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
            assert_close(label, &data.numbers(column), &want, 0.0);
        }
        assert_eq!(data.numbers("index_cv"), vec![cv; years]);
    }
}
