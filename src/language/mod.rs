//! The second layer: what a study is written in. Tables, documents, formulas, programs and noise know nothing of stocks.

pub mod document;
pub mod formula;
pub mod noise;
pub mod program;
pub mod table;
pub mod tape;
