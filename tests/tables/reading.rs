//! Ordinary files give the clean table; ambiguous ones name the cell and the setting.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{Scratch, assert_says, data};

const CLEAN: &str = "year,catch\n1995,1234.5\n1996,\n1997,80\n";

fn read(content: impl AsRef<[u8]>, flags: &str) -> Result<String, String> {
    let scratch = Scratch::with(&[]);
    scratch.write("t.csv", content);
    scratch.attempt(&format!("table t.csv --out - {flags}"), &[])
}

#[track_caller]
pub fn gives(content: &str, flags: &str, expected: &str) {
    assert_eq!(read(content, flags).as_deref(), Ok(expected), "from:\n{content}");
}

#[track_caller]
pub fn refuses(content: &str, flags: &str, parts: &[&str]) {
    assert_says(read(content, flags).expect_err(content), parts);
}

#[test]
fn ordinary_files_give_the_clean_table() {
    for content in [
        CLEAN,
        "\u{feff}Year , CATCH \r\n1995, 1234.5\r\n1996,  \r\n1997,80",
        "year,catch\r1995,1234.5\r1996,NA\r1997,80\r\x1a",
        "year;catch\n1995;1.234,5\n1996;n/a\n1997;80\n",
        "sep=;\nyear;catch\n1995;1 234,5\n1996;-\n1997;80,0\n",
        "year\tcatch\t\t\n1995\t1,234.5\t\t\n1996\n1997\t8e1\n",
        "year|catch\n1995|1234.5\n1996|#N/A\n1997|80\n",
        "  year   catch\n  1995  1234.5\n  1996      NA\n  1997      80\n",
        "# year catch\n1995 1234.5\n1996 NA\n1997 80\n",
        "Landings of cod, North Sea, in tonnes\n\n# \"draft\nyear,catch\n1995,\"1,234.5\"\n,\n1996,\n1997,80\n\nSource: logbooks\n",
        "Table 1,\nExported,2024-05-01\n,\nyear,catch\n1995,1234.5\n1996,\n1997,80\nTotal,1314.5\n",
        "year,catch\n,(t)\n1995/96,1234.5\n1996-97,\n1997/1998,80\n",
        "year,catch\nyr,tonnes\n1995.0,1234.5\n1996.0,.\nyear,catch\n1997.0,80\n",
        "Table 2\nseries,1995,1996,1997\ncatch,1234.5,,80\n",
        ",1995/96,1996/97,1997/98\nCatch,1234.5,,80\n",
        "Year,1995,1996,1997\nCatch,1234.5,,80\n",
        "series,X1995,X1996,X1997\ncatch,1234.5,NA,80\n",
    ] {
        gives(content, "", CLEAN);
    }
}

#[test]
fn every_encoding_gives_the_same_text() {
    let text = "year,zone\n1995,Bahía\n";
    let wide = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let latin = text.chars().map(|c| c as u8).collect();
    for bytes in [
        wide("\u{feff}", u16::to_le_bytes),
        wide("\u{feff}", u16::to_be_bytes),
        wide("", u16::to_le_bytes),
        wide("", u16::to_be_bytes),
        latin,
    ] {
        assert_eq!(read(bytes, "").unwrap(), text);
    }
    assert_eq!(read(b"year,zone\n1995,\xa3eba\n", "--encoding windows-1250").unwrap(), "year,zone\n1995,Łeba\n");
    assert_says(read(b"year,zone\n1995,Bah\xc3\xada\n1996,\xff\n", "").unwrap_err(), &["t.csv:3", "UTF-8"]);
}

#[test]
fn ambiguity_names_the_cell_and_the_setting() {
    let commas = "year,catch\n1995,80\n1996,\"1,234\"\n";
    refuses(commas, "", &["t.csv:3", "`catch`", "`1,234`", "--decimal"]);
    gives(commas, "--decimal point", "year,catch\n1995,80\n1996,1234\n");
    gives(commas, "--decimal ,", "year,catch\n1995,80\n1996,1.234\n");
    refuses("year;catch\n1995;1.234\n", "", &["t.csv:2", "--decimal"]);
    gives("year;catch;cpue\n1995;1.234;0,5\n", "", "year,catch,cpue\n1995,1234,0.5\n");
    refuses("year;catch\n1995;1.5\n1996;2,5\n", "", &["t.csv:3", "decimal mark"]);

    let dated = "date,catch\n03/04/2020,1\n";
    refuses(dated, "", &["t.csv:2", "`03/04/2020`", "--dates"]);
    gives(dated, "--dates mdy", "date,catch\n2020-03-04,1\n");
    gives(&format!("{dated}13/04/2020,2\n"), "", "date,catch\n2020-04-03,1\n2020-04-13,2\n");
    refuses("date,catch\n43831,1\n", "", &["--dates excel"]);
    gives("date,catch\n43831,1\n", "--dates excel", "date,catch\n2020-01-01,1\n");

    let coded = "year,catch\n1995,1234.5\n1996,-999.0\n1997,80\n";
    refuses(coded, "", &["t.csv:3", "--missing -999"]);
    gives(coded, "--missing -999", CLEAN);
}

#[test]
fn dates_are_read_in_their_common_spellings() {
    for date in [
        "2020-03-25",
        "2020/3/25",
        "25.03.2020",
        "3/25/2020",
        "25-Mar-20",
        "25th March 2020",
        "\"Mar 25, 2020\"",
        "20200325",
        "25mar2020",
        "2020-03-25T23:10:00Z",
        "3/25/2020 1:05 PM",
    ] {
        gives(&format!("date,catch\n{date},1\n"), "", "date,catch\n2020-03-25,1\n");
    }
    refuses("date,catch\n2021-02-27,1\n2021-02-28,1\n2021-02-29,1\n", "", &["t.csv:4", "not a date"]);
}

#[test]
fn faults_are_not_read_past() {
    refuses("year,catch\n1995,1O\n1996,2\n1997,3\n", "", &["t.csv:2", "`1O`"]);
    refuses("year,catch\n1995,1\n1996,2\n199T,\n", "", &["t.csv:4", "`199T`"]);
    refuses("year,catch\n1995,1\n1996,1,234\n", "", &["t.csv:3", "3 cells"]);
    refuses("year,zone\n1995,\"North\n1996,South\n", "", &["t.csv:2", "quotation"]);
    refuses("year a b\n1995 1 2\n1996 3\n", "", &["t.csv:3", "NA"]);
    refuses("1995,12\n1996,13\n", "", &["no row of column names", "--header 0"]);
    gives("1995,12\n", "--header 0 --column year=column_1", "year,column_2\n1995,12\n");
    refuses("year,catch\n", "", &["no rows"]);
    refuses("", "", &["empty"]);
    refuses(&",".repeat(200_000), "", &["limit"]);
}

#[test]
fn the_header_is_told_from_titles_and_from_data() {
    gives("zone,area\nA,NA\nB,3\n", "", "zone,area\nA,\nB,3\n");
    refuses("zone,area\nA,unknown\nB,3\nC,4\n", "", &["t.csv:2", "`unknown`"]);
    gives("Catch of lobster, Tasmania\nyear,n\n1990,2\n", "", "year,n\n1990,2\n");
    gives(",Pot,Line\n,Catch,Catch\nYear,(t),(t)\n1990,2,3\n", "", "year,pot_catch,line_catch\n1990,2,3\n");
    gives("\"year\" \"area\"\n\"1\" 1990 27.4.12\n", "", "column_1,year,area\n1,1990,27.4.12\n");
    refuses("catch\n1,5\n2,5\n", "", &["t.csv:2", "2 cells"]);
    refuses("year,catch\n1990,1\n\nyear,effort\n1990,5\n", "", &["t.csv:4", "not a year"]);
}

#[test]
fn the_description_says_what_was_skipped_repeated_or_absent() {
    let scratch = Scratch::with(&[("t.csv", "Landings\nyear;catch\n1990;1\n1990;2\n1992;3\nTotal;6\n")]);
    let parts = ["3 rows", "`;`", "title: line 1", "footnote: line 6", "first 1990 at t.csv:4", "no row for 1991"];
    assert_says(scratch.run("table t.csv", &[]), &parts);
}

#[test]
fn columns_are_mapped_and_rescaled() {
    gives(
        "Season,Landings (kg)\n1995,1234500\n1996,\n1997,80000\n",
        "--column year=season --column catch=landings --scale catch=0.001",
        CLEAN,
    );
    gives("year,a,b\n1995,1,2\n", "--column a=b --column b=a", "year,b,a\n1995,1,2\n");
    gives("year,M,m\n1995,1,2\n", "--column mortality=M", "year,mortality,m_2\n1995,1,2\n");
    gives(
        ",Trawl,,Pot,\nyear,catch,effort,catch,effort\n1995,1,2,3,4\n",
        "",
        "year,trawl_catch,trawl_effort,pot_catch,pot_effort\n1995,1,2,3,4\n",
    );
    gives("year,1,2,3\n1995,7,8,9\n", "", "year,1,2,3\n1995,7,8,9\n");
    refuses(CLEAN, "--scale cach=2", &["did you mean `catch`"]);
}

#[test]
fn long_tables_are_spread_and_repeats_settled() {
    let long = "year,fleet,catch\n1996,Pot,3\n1995,Trawl,1\n1995,pot,2\n";
    gives(long, "--layout long", "year,pot,trawl\n1995,2,1\n1996,3,\n");
    gives(long, "--only fleet=trawl", "year,fleet,catch\n1995,Trawl,1\n");
    gives(long, "--repeats sum --scale catch=10", "year,fleet,catch\n1995,,30\n1996,Pot,30\n");
    let repeated = format!("{long}1995,Pot,5\n");
    refuses(&repeated, "--names-from fleet", &["t.csv:5", "t.csv:4", "--repeats"]);
    gives(&repeated, "--names-from fleet --repeats mean", "year,pot,trawl\n1995,3.5,1\n1996,3,\n");
}

#[test]
fn workbooks_and_parquet_give_the_same_table() {
    let expected =
        "year,landed,catch,zone\n1995,1996-03-04,1.234,North\n1996,1997-04-05,,South\n1997,1998-05-06,2500.5,North\n";
    let (scratch, book) = (Scratch::with(&[]), data("catch.xlsx"));
    assert_eq!(scratch.run("table --out - --sheet catch", &[&book]), expected);
    for name in ["catch.parquet", "catch.xls", "catch.ods"] {
        assert_eq!(scratch.run("table --out -", &[&data(name)]), expected, "{name}");
    }
    scratch.refuses("table", &[&book], &["`Catch`, `Broken`", "--sheet"]);
    scratch.refuses("table --sheet 3", &[&book], &["sheet `Broken`, cell B3", "#DIV/0!"]);
    for name in ["catch.xlsx", "catch.parquet", "catch.xls", "catch.ods"] {
        assert_says(read(&std::fs::read(data(name)).unwrap()[..900], "").unwrap_err(), &["cannot read"]);
    }
}

#[test]
fn output_is_safe_and_spares_the_input() {
    gives("year,note,change\n1995,=1+1,-2\n1996,@x,-3\n", "", "year,note,change\n1995,'=1+1,-2\n1996,'@x,-3\n");
    Scratch::with(&[("t.csv", CLEAN)]).refuses("table t.csv --out ./t.csv", &[], &["being read"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_dialect_gives_the_same_numbers(
        values in prop::collection::vec(prop::option::weighted(0.8, -90.0..1e7_f64), 1..12),
        dialect in prop::sample::select(vec![(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", ".")]),
        title in prop::sample::select(vec!["", "Catch by year\n\n", "# note, with; marks\n"]),
    ) {
        let (delimiter, decimal) = dialect;
        let (mut content, mut clean) = (format!("{title}Year{delimiter}Catch\n"), "year,catch\n".to_owned());
        for (year, value) in (1990..).zip(values) {
            content += &format!("{year}{delimiter}{}\n", value.map_or("NA".into(), |value| value.to_string().replace('.', decimal)));
            clean += &format!("{year},{}\n", value.map(|value| value.to_string()).unwrap_or_default());
        }
        prop_assert_eq!(read(content, ""), Ok(clean));
    }

    #[test]
    fn any_text_is_read_or_refused(content in "(year|199[0-9]|[0-9]{1,3}|lp__,|Mar|[,,,;\t \n\n\n\"#./:é(=-]){0,40}") {
        if let Err(error) = read(content, "") {
            prop_assert!(error.starts_with("error: ") && error.contains("t.csv"), "{}", error);
        }
    }
}
