//! The formula language of rules, measures and settings: parsed, checked, and lowered to a graph.

mod computed;
mod fixed;
mod functions;
mod lookup;
mod lower;
mod memory;
mod order;
mod requirement;
mod samples;
mod statistics;
mod syntax;
mod time;

use std::sync::Arc;

pub use computed::Function;
pub use lower::{Lowering, Name, Purpose, SpanUsed};
pub use requirement::{Required, Requirement};
pub use syntax::{Formula, is_name};

use crate::ground::error::Place;
use crate::ground::number::Real;
use crate::language::program::{Graph, Id, Node};

/// Turns a byte offset in a formula into a place in the user's file.
pub type Locate = Arc<dyn Fn(usize) -> Place + Send + Sync>;

/// Checked formulas, ready to be stepped through the years on any number type.
#[derive(Clone, Debug, Default)]
pub struct Machine {
    graph: Graph,
    memories: Vec<Memory>,
    /// The runs of nodes that are the model's own arithmetic. They cannot overflow, so a GPU need not guard them.
    of_model: Vec<std::ops::Range<usize>>,
}

/// A value that a machine carries from one year to the next.
#[derive(Clone, Copy, Debug)]
struct Memory {
    /// Its value before the first year.
    initial: f64,
    /// The node that it takes on each year.
    next: Id,
}

impl Machine {
    /// The memories before any year has been seen.
    pub fn blank<N: Real>(&self) -> Vec<N> {
        self.memories.iter().map(|memory| memory.initial.into()).collect()
    }

    /// Puts the value of every node in `values`, leaving the memories as they are.
    pub fn evaluate<N: Real>(&self, input: impl Fn(usize) -> N, memory: &[N], values: &mut Vec<N>) {
        let leaf = |leaf: &Node| match leaf {
            Node::Input(i) => input(*i as usize),
            Node::Memory(m) => memory[*m as usize],
            _ => f64::NAN.into(),
        };
        values.clear();
        for run in &self.of_model {
            N::in_formula(|| self.graph.evaluate_up_to(run.start, values, leaf));
            self.graph.evaluate_up_to(run.end, values, leaf);
        }
        N::in_formula(|| self.graph.evaluate_up_to(self.graph.len(), values, leaf));
    }

    /// Evaluates one year and remembers what later years need.
    pub fn step<N: Real>(&self, input: impl Fn(usize) -> N, memory: &mut [N], values: &mut Vec<N>) {
        self.evaluate(input, memory, values);
        for (held, Memory { next, .. }) in memory.iter_mut().zip(&self.memories) {
            *held = values[*next as usize];
        }
    }

    /// Whether any formula names input `input`.
    pub fn reads(&self, input: usize) -> bool {
        self.graph.iter().any(|(_, node)| *node == Node::Input(input as u32))
    }

    /// Whether any of the nodes `results` is worked out from input `input`, in this year or an earlier one.
    pub fn depends_on(&self, results: &[Id], input: usize) -> bool {
        let mut visited = vec![false; self.graph.len()];
        let mut open = results.to_vec();
        while let Some(id) = open.pop() {
            if std::mem::replace(&mut visited[id as usize], true) {
                continue;
            }
            match &self.graph[id] {
                Node::Input(i) if *i as usize == input => return true,
                Node::Memory(m) => open.push(self.memories[*m as usize].next),
                node => open.extend(node.operands()),
            }
        }
        false
    }
}

/// One formula that does not look across years.
#[derive(Clone, Debug)]
pub struct Expression {
    machine: Machine,
    result: Id,
}

impl Expression {
    pub fn new(formula: &Formula, names: Vec<(String, Name)>) -> crate::ground::error::Result<Self> {
        let mut lowering = Lowering::new(Purpose::Setting, names);
        let result = lowering.formula(formula)?.result;
        Ok(Self { machine: lowering.finish(), result })
    }

    pub fn value<N: Real>(&self, input: impl Fn(usize) -> N) -> N {
        let mut values = Vec::with_capacity(self.machine.graph.len());
        self.machine.evaluate(input, &[], &mut values);
        values[self.result as usize]
    }

    pub fn reads(&self, input: usize) -> bool {
        self.machine.reads(input)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn value(text: &str) -> crate::ground::error::Result<f64> {
        Ok(Expression::new(&Formula::labelled("test", text)?, vec![("x".into(), Name::Constant(0))])?.value(|_| 3.0))
    }

    #[test]
    fn operators_bind_as_in_r() {
        let cases = [
            ("-x^2", -9.0),
            ("2^x^2", 512.0),
            ("2^-1", 0.5),
            ("10 - x - 2", 5.0),
            ("12 / x / 2", 2.0),
            ("not x > 5 and 1 or 0", 1.0),
        ];
        let lines = [
            ("a = x +\n 1 # four\n\nb = (a\n * 2); b", 8.0),
            ("if(x > 2, 1, log(0))", 1.0),
            ("or_else(1 / 0, 7)", 7.0),
            ("(-x)^3", -27.0),
        ];
        for (text, want) in cases.into_iter().chain(lines) {
            assert_eq!(value(text).unwrap(), want, "{text}");
        }
    }

    #[test]
    fn an_error_points_at_its_line_and_column() {
        let error = value("a = 1\nb = a + xx\nb").unwrap_err().to_string();
        assert!(error.contains("test:2:9") && error.contains("did you mean `x`"), "{error}");
    }

    #[test]
    fn nesting_and_length_past_the_limits_are_refused() {
        assert_eq!(value(&format!("{}x{}", "(".repeat(64), ")".repeat(64))).unwrap(), 3.0);
        let deep = [
            format!("{}x", "(".repeat(20_000)),
            format!("{}x", "-".repeat(20_000)),
            "x^".repeat(20_000) + "x",
            "abs(".repeat(65) + "x",
        ];
        deep.iter().for_each(|text| assert!(value(text).unwrap_err().to_string().contains("nested more than 64 deep")));
        assert!(value(&("x+".repeat(20_000) + "x")).unwrap_err().to_string().contains("more than 250 operations"));
    }

    proptest! {
        #![proptest_config(crate::ground::testing::seeded(3000))]
        #[test]
        fn any_text_is_read_or_refused_with_its_place(
            pieces in prop::collection::vec(prop_oneof![
                1 => "\\PC{0,3}",
                9 => "x|a|1|0|2e|\\.5|[-+*/^,=<>#;\n ()]|==|not |mean\\(|slope\\(|median\\(|quantile\\(|sd\\(|now\\(|lookup\\(|recent\\(|previous\\(|lag\\(|if\\(|a = |,3\\)",
            ], 0..14)
        ) {
            let names = vec![("x".into(), Name::Series { input: 2, lag: 1 })];
            let mut lowering = Lowering::new(Purpose::Rule { year: 0, first_decision: 1, warm_up: None, all: (2000, 2020) }, names);
            if let Err(error) = Formula::labelled("test", &pieces.concat()).and_then(|formula| lowering.formula(&formula)) {
                prop_assert!(error.to_string().contains("--> test:"), "{error}");
            }
        }
    }
}
