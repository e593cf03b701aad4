//! The part of a shader that steps the stocks: each one's hand-written text, with the constants that describe it.

use super::generate::{binary_name, unary_name};
use super::text::{renamed, unrolled};
use crate::language::program::{Node, Symbol, record};
use crate::model::fishery::{Model, Population};
use crate::model::stock::{CurveForm, CurveKind, Dynamics, wgsl_constants};

const OF_EVERY_STOCK: &str = concat!(
    include_str!("../../../shaders/stock/exchange.wgsl"),
    include_str!("../../../shaders/stock/recruitment.wgsl")
);

/// What follows each name in the text of a stock. The first stock's are as they were written.
pub fn suffix(stock: usize) -> String {
    if stock == 0 { String::new() } else { format!("_of{stock}") }
}

pub fn source(model: &Model) -> String {
    let of_stock = |(stock, population)| renamed(&unrolled(&text_of(population)), &suffix(stock));
    model.stocks.iter().enumerate().map(of_stock).collect()
}

fn text_of(population: &Population) -> String {
    let shape = &population.shape;
    let sizes = wgsl_constants(&[
        ("GEARS", shape.gears),
        ("SEASONS", shape.seasons),
        ("AREAS", shape.areas),
        ("GROWTH_GROUPS", shape.growth_groups),
        ("PROBES", shape.probes),
        ("LEVERS", population.regulation_count()),
        ("CELLS", shape.cells),
        ("CURVE", shape.curve.kind as usize),
        ("POOLS", shape.curve.pools()),
        ("CURVE_PARAMETERS", shape.curve.parameters),
    ]);
    let stock = &population.stock;
    [sizes, CurveKind::wgsl(), stock.areas().shader(), OF_EVERY_STOCK.into(), formula(&shape.curve), stock.shader()]
        .concat()
}

/// The function `formula_recruits`, which is the study's own curve if it has one.
fn formula(form: &CurveForm) -> String {
    let mut inputs = ["ssb", "curve.recruits0", "curve.ssb0", "curve.bend", "curve.shape"].map(String::from).to_vec();
    inputs.extend((0..form.parameters).map(|i| format!("curve.parameters[{i}]")));
    let recording = record(|| {
        let given: Vec<Symbol> = (0..inputs.len() as u32).map(|i| Symbol::leaf(Node::Input(i))).collect();
        let whole_stock = CurveForm { local_areas: 0, ..form.clone() };
        let curve = whole_stock.curve(given[1], given[2], &given[3..]);
        if form.kind == CurveKind::Formula { curve.recruits(given[0]) } else { curve.recruits0 }
    });
    let mut text = String::from("\nfn formula_recruits(curve: Curve, ssb: f32) -> f32 {\n");
    for (id, node) in recording.graph.iter() {
        let value = match node {
            Node::Input(i) => format!("op_sure({})", inputs[*i as usize]),
            Node::Number(bits) => format!("value_from_bits({}u)", super::numbers::bits(f64::from_bits(*bits))),
            Node::Unary(op, a) => format!("op_{}(v{a})", unary_name(*op)),
            Node::Binary(op, a, b) => format!("op_{}(v{a}, v{b})", binary_name(*op)),
            Node::Select(condition, yes, no) => format!("op_select(v{condition}, v{yes}, v{no})"),
            _ => unreachable!("a curve has no years, and its powers are recorded as simpler operations"),
        };
        text += &format!("    let v{id} = {value};\n");
    }
    text + &format!("    return v{}.x;\n}}\n", recording.result.0)
}
