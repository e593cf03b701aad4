//! One HTML page that opens offline: sections of text, tables and figures.
//!
//! ```text
//! let mut page = Page::new("A fit");
//! page.section("Indices").text("Bars are 95% intervals.");
//! page.figure(Figure::new("Survey", "Year", "Index").line("Fitted", &years, &fitted).points("Seen", &years, &seen));
//! page.table("Estimates", &["parameter", "value"], [vec!["steepness".into(), 0.7.into()]]);
//! output.write("report.html", page.html())?;
//! ```
//!
//! Everything reaches the page as JSON and is set there as text, so no caller escapes anything. A number that is not
//! finite is missing. The scripts in `web/` lay it out.

use serde_json::{Value, json};

pub use super::figure::Figure;
use crate::jobs::sheet::Sheet;
use crate::language::table::Typed;

/// A table's cell: `.into()` makes one of any text or number. It shows four digits, and its CSV has them all.
pub type Cell = Value;

const STYLE: &str = include_str!("web/page.css");
const SCRIPTS: [&str; 4] = [
    include_str!("web/text.js"),
    include_str!("web/table.js"),
    include_str!("web/figure.js"),
    include_str!("web/page.js"),
];
/// The browser itself refuses any request that the page might make.
const POLICY: &str = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:";

pub struct Page {
    title: String,
    blocks: Vec<Value>,
    data: Value,
    scripts: &'static [&'static str],
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: title.into(), blocks: Vec::new(), data: Value::Null, scripts: &[] }
    }

    fn add(&mut self, block: Value) -> &mut Self {
        self.blocks.push(block);
        self
    }

    /// Starts a section, which the page's menu lists.
    pub fn section(&mut self, heading: &str) -> &mut Self {
        self.add(json!({ "kind": "section", "text": heading }))
    }

    pub fn heading(&mut self, heading: &str) -> &mut Self {
        self.add(json!({ "kind": "heading", "text": heading }))
    }

    /// A paragraph.
    pub fn text(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.add(json!({ "kind": "text", "text": text.as_ref() }))
    }

    /// A paragraph that must not be missed.
    pub fn warning(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.add(json!({ "kind": "warning", "text": text.as_ref() }))
    }

    /// A formula or a command, with its lines kept.
    pub fn code(&mut self, text: impl AsRef<str>) -> &mut Self {
        self.add(json!({ "kind": "code", "text": text.as_ref() }))
    }

    /// A table that sorts by any column, comes in pages if it is long, and saves as CSV.
    pub fn table(
        &mut self,
        title: &str,
        header: &[impl AsRef<str>],
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> &mut Self {
        let header: Vec<&str> = header.iter().map(AsRef::as_ref).collect();
        self.add(json!({ "kind": "table", "text": title, "header": header, "rows": Vec::from_iter(rows) }))
    }

    pub fn sheet(&mut self, title: &str, sheet: &Sheet) -> &mut Self {
        let cell = |column: &Typed, row| column.number(row).map_or_else(|| Cell::from(column.spelled(row)), Cell::from);
        let rows = (0..sheet.rows()).map(|row| sheet.columns.iter().map(|column| cell(column, row)).collect());
        self.table(title, &sheet.header, rows)
    }

    /// Figures that follow one another stand side by side, where there is room.
    pub fn figure(&mut self, figure: Figure) -> &mut Self {
        self.add(json!({ "kind": "figure", "figure": figure }))
    }

    /// A place for one of the page's own scripts to fill.
    pub(super) fn view(&mut self, name: &str) -> &mut Self {
        self.add(json!({ "kind": "view", "text": name }))
    }

    /// The scripts that fill the views, and their data.
    pub(super) fn program(&mut self, scripts: &'static [&'static str], data: Value) {
        (self.scripts, self.data) = (scripts, data);
    }

    /// The whole page, for an [`Output`](crate::ground::files::Output) to write.
    pub fn html(&self) -> String {
        let title = self.title.replace('&', "&amp;").replace('<', "&lt;");
        let (blocks, data) = (embedded(&json!(self.blocks)), embedded(&self.data));
        let (plotly, scripts) = (plotly_script(), [&SCRIPTS, self.scripts].concat().concat());
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style id="style">{STYLE}</style>
</head>
<body>
<header><h1>{title}</h1></header>
<noscript><p class="warning">Save this file and open it in a web browser: its tables and figures need JavaScript.</p></noscript>
<nav aria-label="Sections"></nav>
<main></main>
<script id="blocks" type="application/json">{blocks}</script>
<script id="data" type="application/json">{data}</script>
<script id="program">"use strict";
{scripts}
showPage();</script>
{plotly}
</body>
</html>
"#
        )
    }
}

/// JSON that cannot end the element which holds it.
fn embedded(value: &Value) -> String {
    value.to_string().replace('<', "\\u003c")
}

/// The crate gives plotly.js and then MathJax, which would add 2 MB and read users' dollar signs as TeX.
fn plotly_script() -> String {
    let both = plotly::Plot::offline_js_sources();
    both.split_inclusive("</script>").next().unwrap_or_default().to_owned()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(200))]
        #[test]
        fn embedded_text_comes_back_and_opens_no_tag(text in "(</script>|<!--|\\\\|\"|.){0,12}") {
            let json = embedded(&json!(text));
            prop_assert!(!json.contains('<'));
            prop_assert_eq!(serde_json::from_str::<String>(&json).unwrap(), text);
        }
    }
}
