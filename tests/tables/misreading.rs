//! Files that could be read in a wrong way: each gives the right table and a caution, or names both readings.

use crate::reading::{gives, refuses};
use crate::{Scratch, assert_close, assert_says, data};

/// What `creel table` says beside the clean table.
fn cautions(content: &str, flags: &str) -> String {
    Scratch::with(&[("t.csv", content)]).notes(&format!("table t.csv --out - {flags}"))
}

#[test]
fn a_clean_file_gives_no_caution() {
    assert_eq!(cautions("# From the logbooks\nyear,zone,catch\n2018,North,1.5\n2018,South,NA\n", ""), "");
    assert_eq!(cautions("Landings\nyear,catch\n2018,1\n", "--header 2"), "");
    assert_says(cautions("Landings\nyear,catch\n2018,1\n", ""), &["t.csv: skipped as a title: line 1"]);
}

#[test]
fn totals_are_not_added_in_whatever_they_are_called() {
    let summed = "zone,year,catch\n,2018,300\n,2019,350\n";
    for label in ["Total", "TOTAL:", "Sub-total", "All areas", "Both zones combined", "Gesamt", "Zone total", ""] {
        let last = format!(
            "zone,year,catch\nN,2018,100\nS,2018,200\n{label},2018,300\nN,2019,150\nS,2019,200\n{label},2019,350\n"
        );
        gives(&last, "--repeats sum", summed);
        assert_says(cautions(&last, "--repeats sum"), &["total", "lines 4, 7"]);
        let first = format!(
            "zone,year,catch\n{label},2018,300\n{label},2019,350\nN,2018,100\nN,2019,150\nS,2018,200\nS,2019,200\n"
        );
        gives(&first, "--repeats sum", summed);
    }
    let pivot =
        "year,zone,catch\n2018,N,100\n2018,S,200\n2018 Total,,300\n2019,N,350\n2019 Total,,350\nGrand Total,,650\n";
    gives(pivot, "--repeats sum", "year,zone,catch\n2018,,300\n2019,N,350\n");
    gives(
        "zone,year,catch\nN,2018,10.25\nS,2018,2\nTotal,2018,12\n",
        "--repeats sum",
        "zone,year,catch\n,2018,12.25\n",
    );
    let monthly = "year,month,catch\n2018,1,1\n2018,2,2\n2018,Total,3\n2019,1,4\n2019,2,5\n2019,Total,9\n";
    gives(monthly, "", "year,month,catch\n2018,1,1\n2018,2,2\n2019,1,4\n2019,2,5\n");
    let nested = "year,zone,gear,catch\n2018,N,pot,1\n2018,N,net,2\n2018,N,Subtotal,3\n2018,S,pot,4\n2018,S,net,8\n\
                  2018,S,Subtotal,12\n2018,Total,pot,5\n2018,Total,net,10\n2018,Total,,15\n";
    gives(nested, "--repeats sum", "year,zone,gear,catch\n2018,,,15\n");
}

#[test]
fn a_total_that_is_wanted_or_is_all_there_is_stays() {
    let table = "zone,year,catch\nTotal,2017,250\nN,2018,100\nS,2018,200\nTotal,2018,300\n";
    gives(table, "--repeats sum", "zone,year,catch\nTotal,2017,250\n,2018,300\n");
    gives(table, "--only zone=Total", "zone,year,catch\nTotal,2017,250\nTotal,2018,300\n");
    gives(table, "--layout long", "year,total,n,s\n2017,250,,\n2018,300,100,200\n");
    gives("fleet,Total,2018,2019\nPot,3,1,2\nNet,7,3,4\n", "", "year,pot,net\n2018,1,3\n2019,2,4\n");
    assert_says(cautions("fleet,2018,2019,Total\nPot,1,2,3\n", ""), &["left out: `total`"]);
}

#[test]
fn a_doubtful_total_names_both_readings() {
    let greater = "zone,year,catch\nN,2018,100\nS,2018,200\nTotal,2018,340\n";
    refuses(greater, "--repeats sum", &["t.csv:4", "not the sum", "--totals skip", "`keep`"]);
    gives(greater, "--repeats sum --totals skip", "zone,year,catch\n,2018,300\n");
    gives(greater, "--repeats sum --totals keep", "zone,year,catch\n,2018,640\n");
    let unknown = "zone,year,catch\nN,2018,100\nS,2018,200\nCoast,2018,300\nN,2019,150\nS,2019,200\nCoast,2019,350\n";
    refuses(unknown, "--repeats sum", &["t.csv:4", "may be a total", "--totals"]);
    gives(unknown, "--repeats sum --totals skip", "zone,year,catch\n,2018,300\n,2019,350\n");
    assert_says(cautions(unknown, ""), &["kept as data", "lines 4, 7"]);
    for label in ["Coast", ""] {
        let rounded = unknown.replace("Coast", label) + &format!("N,2020,50\nS,2020,30\n{label},2020,81\n");
        refuses(&rounded, "--repeats sum", &["t.csv:4", "in most years", "--totals"]);
        gives(&rounded, "--repeats sum --totals skip", "zone,year,catch\n,2018,300\n,2019,350\n,2020,80\n");
    }
}

#[test]
fn rows_that_start_with_a_hash_or_a_star_are_not_lost() {
    let vessels = "vessel,year,catch\nA1,2018,100\n#7,2018,400\nA1,2019,100\n#7,2019,400\n";
    gives(vessels, "--repeats sum", "vessel,year,catch\n,2018,500\n,2019,500\n");
    gives("vessel,year,catch\n#1,2018,100\n#2,2018,400\n", "--repeats sum", "vessel,year,catch\n,2018,500\n");
    gives("#,year,catch\n1,2018,100\n", "", "column_1,year,catch\n1,2018,100\n");
    gives("year,catch\n2018,1\n*2019,2\n* provisional\n", "", "year,catch\n2018,1\n2019,2\n");

    let commented_out = "year,catch\n2018,1\n#2019,2\n";
    gives(commented_out, "", "year,catch\n2018,1\n");
    assert_says(cautions(commented_out, ""), &["values in the row: line 3"]);
    assert_eq!(cautions(commented_out, "--hash-rows comments"), "");
    gives("vessel,year,catch\nA1,2018,1\n#A1,2019,2\n", "", "vessel,year,catch\nA1,2018,1\n");

    let either = "vessel,year,catch\nA1,2018,100\n#Tern,2018,400\n";
    refuses(either, "", &["t.csv:3", "--hash-rows data", "`comments`"]);
    gives(either, "--hash-rows data --repeats sum", "vessel,year,catch\n,2018,500\n");
}

#[test]
fn footnotes_and_plus_groups_are_read_past() {
    let clean = "year,catch\n2017,100\n2018,110\n2019,90.5\n";
    for mark in ["*", "**", "†", "^", "¹", "¹)", " (a)", " [1]", " p", " (provisional)"] {
        let marked = format!("year,catch\n2017,100\n2018,110\n2019{mark},90.5{mark}\n");
        gives(&marked, "", clean);
        assert_says(cautions(&marked, ""), &["read as 2019", "read as 90.5", "line 4"]);
    }
    gives("year,catch\n2017a,100*\n2018 (1),110*\n2019/20*,90.5\n", "", clean);
    gives("series,2017,2018,2019*\ncatch,100,110,90.5\n", "", clean);
    for cell in ["90 (12)", "90a", "90 t", "10³", "90+"] {
        refuses(&format!("year,catch\n2017,100\n2018,110\n2019,{cell}\n"), "", &["t.csv:4", "not a number"]);
    }
    for oldest in ["3+", "3 +", "3plus", ">=3"] {
        gives(&format!("age,mass\n1,1\n2,2\n{oldest},3\n"), "", "age,mass\n1,1\n2,2\n3,3\n");
    }
    gives("year,area\n2018,4a\n2019,4b\n", "", "year,area\n2018,4a\n2019,4b\n");
}

#[test]
fn stray_cells_do_not_block_the_rest() {
    let clean = "year,catch\n2017,100\n2018,110\n2019,90\n";
    for stray in
        ["year,catch,\n2017,100,5\n2018,110,6\n2019,90,__\n", "year,catch\n2017,100\n2018,110\n2019,90,check this\n"]
    {
        gives(stray, "", clean);
        assert_says(cautions(stray, ""), &["skipped the cells"]);
    }
    gives("year,,catch\n2017,5,100\n2018,6,110\n2019,__,90\n", "", clean);
    gives("year,catch,\n2017,100,\n,,see below\n2018,110,\n2019,90,\n,,7\n", "", clean);
    gives("year,catch,\n2017,100,x\n", "--column flag=column_3", "year,catch,flag\n2017,100,x\n");
    refuses("year,catch,zone\n2017,100,N\n2018,1,234,N\n", "", &["t.csv:3", "4 cells"]);
}

#[test]
fn ragged_rows_matter_only_if_they_are_kept() {
    let stocks = "stock,year,catch\ncod,2018,1\nhake,2018,2,3,4,5,6,7\ncod,2019,5\nling,2019\n";
    gives(stocks, "--only stock=cod", "stock,year,catch\ncod,2018,1\ncod,2019,5\n");
    assert_says(cautions(stocks, "--only stock=cod"), &["left out by `only`", "line 3"]);
    refuses(stocks, "--only stock=hake", &["t.csv:3", "8 cells"]);
    gives(
        "stock year catch\ncod 2018 1\nling 2019\ncod 2019 5\n",
        "--only stock=cod",
        "stock,year,catch\ncod,2018,1\ncod,2019,5\n",
    );
    // The comma in the port's name has pushed `cod` out of its column.
    refuses("port,stock,catch\nHull,cod,1\nVigo, Spain,cod,2\n", "--only stock=cod", &["t.csv:3", "4 cells"]);
}

#[test]
fn headers_of_several_rows_are_joined() {
    let values = "2018,5,6,4,50,60,40,9\n2019,5,6,4,50,60,40,9\n";
    for (header, names) in [
        (
            "Year,Recruitment,,,SSB,,,Catches\n,Age 1,High,Low,SSB,High,Low,\n,thousands,,,tonnes,,,tonnes\n",
            "year,recruitment_age_1,recruitment_high,recruitment_low,ssb,ssb_high,ssb_low,catches\n",
        ),
        (
            "Table 9. Summary\nYear,Recruitment,High,Low,SSB,High,Low,Catches\n,Age 1,,,,,,\n,thousands,,,tonnes,,,tonnes\n",
            "year,recruitment_age_1,high_1,low_1,ssb,high_2,low_2,catches\n",
        ),
        (
            "Year,R,,,SSB,,,Catches\n,Value,97.5%,2.5%,Value,97.5%,2.5%,\n",
            "year,r_value,r_97_5,r_2_5,ssb_value,ssb_97_5,ssb_2_5,catches\n",
        ),
        ("Year,Age,,,,,,\n,1,2,3,4,5,6,7+\n", "year,age_1,age_2,age_3,age_4,age_5,age_6,age_7\n"),
    ] {
        gives(&format!("{header}{values}"), "", &format!("{names}{values}"));
    }
    gives("Year,R,SSB\n,Age 1,\n,1000,t\n2018,1,2\n2019,3,4\n", "", "year,r_age_1,ssb\n2018,1,2\n2019,3,4\n");
    let pairs = "Stock,cod.1\nAssessment year,2023\nzone,year,catch\nN,2018,1\nN,2019,2\n";
    gives(pairs, "", "zone,year,catch\nN,2018,1\nN,2019,2\n");
}

#[test]
fn a_header_whose_rows_are_labelled_names_columns_by_their_parameter() {
    let labelled = |second: &str, parameter: &str| {
        format!(
            "Stock Name,,Cod,{second}\nStock ID,,10,10\nAssessment Year,,2021,2021\nParameter,Year,Catch,{parameter}\n\
             Description,,Total catch,Age 1\nUnit,,Metric Tons,Thousand Recruits\n,2017,,\n,2018,5,6\n,2019,7,8\n"
        )
    };
    gives(&labelled("Cod", "Recruitment"), "", "year,catch,recruitment\n2017,,\n2018,5,6\n2019,7,8\n");
    gives(&labelled("Hake", "Catch"), "", "year,cod_catch,hake_catch\n2017,,\n2018,5,6\n2019,7,8\n");
}

#[test]
fn only_a_unit_in_brackets_is_disregarded() {
    let doubled = |header: &str| Scratch::with(&[("t.csv", &format!("{header}\n2018,1,3\n"))]);
    let command = "table t.csv --scale survey=2 --out -";
    for header in ["year,Survey (kg/tow),Survey (CV)", "year,Survey [t],Survey source", "year,Survey (autumn),tac"] {
        assert_says(doubled(header).run(command, &[]), &["2018,2,3"]);
        assert_says(doubled(header).notes(command), &["is taken for `survey`"]);
    }
    for header in [
        "year,Survey index,Survey (CV)",
        "year,tac,Survey (s.e.)",
        "year,tac,Survey (n)",
        "year,tac,Survey (t) lower",
        "year,tac,Survey (95%)",
        "year,Survey index,Survey (old)",
        "year,Survey (t),Survey (kg)",
        "year,tac,Survey\n,(t),(CV)",
    ] {
        doubled(header).refuses(command, &[], &["no column `survey`", "did you mean"]);
    }
}

#[test]
fn forms_of_one_name_are_one_name() {
    let (joined, apart) = ("Sir\u{e8}ne", "Sire\u{300}ne");
    gives(&format!("year,{apart}\n2018,1\n"), &format!("--scale {joined}=2"), "year,sir\u{e8}ne\n2018,2\n");
    let vessels = format!("year,vessel,catch\n2018,{joined},1\n2019,{apart},2\n2019,Tern,3\n");
    gives(
        &vessels,
        &format!("--only vessel={apart}"),
        &format!("year,vessel,catch\n2018,{joined},1\n2019,{joined},2\n"),
    );
    gives(
        "year,zone,catch\n2018,St Ann’s,1\n2019,St\u{a0}Ann's*,2\n",
        "--layout long",
        "year,st_ann_s\n2018,1\n2019,2\n",
    );

    gives("year,catch\n2018,１２．５\n", "", "year,catch\n2018,12.5\n");

    let log = format!(
        "year,vessel,catch,effort\n2018,{joined},200,1\n2018,Tern,100,1\n2018,Tern,100,1\n\
         2019,{apart},100,1\n2019,Tern,100,1\n2019,Tern,100,1\n"
    );
    let transects = format!("year,stratum,count\n2018,{joined},1\n2018,{apart},3\n2018,Bay,10\n2018,BAY,10\n");
    let strata = format!("Areas\nstratum,area\n{apart},3\nBay,1\nTotal,4\n");
    let scratch = Scratch::with(&[("log.csv", &log), ("transects.csv", &transects), ("strata.csv", &strata)]);
    scratch.run("index cpue log.csv --out cpue --formula catch/effort~year+vessel", &[]);
    assert_close(&scratch.csv("cpue/index.csv").last("index"), &[2_f64.powf(-1.0 / 3.0)], 1e-12);
    let printed = scratch.run("index survey transects.csv --strata strata.csv --out survey", &[]);
    assert_close(&scratch.csv("survey/index.csv").last("index"), &[4.0], 1e-12);
    assert_says(&printed, &["`Bay`, `BAY`", "strata.csv: skipped as a title", "strata.csv: skipped as a total"]);
}

#[test]
fn merged_cells_are_filled_and_a_sheet_of_notes_is_passed_over() {
    let scratch = Scratch::with(&[]);
    for name in ["merged.xlsx", "merged.xls", "merged.ods"] {
        scratch.write(name, std::fs::read(data(name)).unwrap());
        let command = format!("table {name} --only zone=N --out -");
        let expected = "zone,year,trawl_catch,trawl_effort,quota\nN,2020,1,10,50\nN,2021,2,20,50\n";
        assert_eq!(scratch.run(&command, &[]), expected, "{name}");
        assert_says(scratch.notes(&command), &["A4:A5", "E4:E5", "sheet `Landings` is taken", "`About`"]);
    }
    scratch.refuses("table", &[&data("rivals.xlsx")], &["`Landings`, `Data`", "--sheet"]);
}

#[test]
fn a_formula_with_no_saved_value_is_refused_where_it_is_read() {
    let rule = |series: &str| format!("[[rule]]\nname = \"r\"\ntac = \"mean({series}, 3)\"\n");
    let scratch = Scratch::with(&[("cpue.toml", &rule("cpue")), ("catch.toml", &rule("catch"))]);
    for name in ["unsaved.xlsx", "zeros.xlsx", "unsaved.xls", "unsaved.ods"] {
        scratch.refuses("advise cpue.toml --data", &[&data(name)], &["cell C3", "no saved value", "save it"]);
        scratch.refuses("table", &[&data(name)], &["cell C3", "no saved value"]);
        assert_says(scratch.run("advise catch.toml --data", &[&data(name)]), &["2023 is 20"]);
    }
}

#[test]
fn an_index_report_carries_the_cautions() {
    let log = "year,Catch (kg),effort\n2018,2,1\n2018,3,1\n2019*,4,1\n2019,5,1\n";
    let scratch = Scratch::with(&[("t.csv", log)]);
    let printed = scratch.run("index cpue t.csv --out out --formula catch/effort~year", &[]);
    for text in [printed, scratch.read("out/report.html")] {
        assert_says(&text, &["Catch (kg)", "is taken for", "without its footnote"]);
    }
}

#[test]
fn nothing_of_the_users_is_replaced_without_force() {
    let log = "year,catch,effort\n2018,2,1\n2018,3,1\n2019,4,1\n2019,5,1\n";
    let scratch = Scratch::with(&[("t.csv", log), ("mine.csv", "mine\n"), ("models.csv", "mine\n")]);
    for (command, file) in [
        ("table t.csv --out mine.csv", "mine.csv"),
        ("index cpue t.csv --out . --formula catch/effort~year", "models.csv"),
    ] {
        scratch.refuses(command, &[], &[file, "--force"]);
        assert_eq!(scratch.read(file), "mine\n");
        scratch.run(command, &["--force"]);
        assert_ne!(scratch.read(file), "mine\n");
        // Its own untouched results are replaced freely, and edited ones are not.
        scratch.run(command, &[]);
        scratch.write(file, "edited\n");
        scratch.refuses(command, &[], &[file, "changed"]);
    }
    scratch.refuses("table t.csv --out t.csv --force", &[], &["being read"]);
}

#[test]
fn a_row_that_is_like_a_total_by_chance_is_kept() {
    let remainder = "year,fleet,catch\n2018,trawl,100\n2018,All others,50\n2018,line,0\n\
        2019,trawl,90\n2019,All others,45\n2019,line,0\n";
    gives(remainder, "--repeats sum", "year,fleet,catch\n2018,,150\n2019,,135\n");
    let models = "model,m,weight\nbase,0.2,1\ncombined,0.35,1\nlow_m,0.1,1\n";
    gives(models, "", models);
}
