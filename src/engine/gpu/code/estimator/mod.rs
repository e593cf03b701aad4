//! The shader of one of the engine's own estimators: `shaders/estimator.wgsl`, with its search written out by the very code
//! that the CPU runs.
//!
//! It is dispatched between the years of the closed loop, and the two speak through rows of the work buffer.

mod function;
mod rows;
mod script;

use std::sync::Arc;

use super::LOOP_TURNS;
use crate::engine::gpu::arithmetic::Arithmetic;
use crate::engine::{Plan, Variant};
use crate::language::program::{Recording, Symbol, record};
use crate::model::estimator::numerics::{Likelihood, STEPS_IN_A_ROUND, Search};
use crate::model::estimator::{CONVERGED, Estimator, FIRST_ESTIMATE, FIT, TRIED, YEAR, estimates};
use crate::model::stock::wgsl_constants;
use rows::Rows;
use script::Script;

/// An estimator, with its place in the work buffer.
pub struct Seat {
    pub estimator: Arc<Estimator>,
    pub first_row: usize,
    pub rows: Rows,
}

pub struct FitShader {
    pub source: String,
    pub first_row: usize,
    /// The dispatches of `take_steps` that see a round to its end.
    pub dispatches_in_a_round: usize,
}

/// Those of the estimators of `variant` that a shader can fit. They take the first rows.
pub fn seats(plan: &Plan, variant: &Variant) -> Vec<Seat> {
    let mut seats: Vec<Seat> = Vec::new();
    for estimator in variant.strategies[0].wirings().map(|wiring| &wiring.estimator) {
        let Some(model) = estimator.likelihood() else { continue };
        let rows = Rows::new(estimator, model, plan.study.years_of_data());
        seats.push(Seat { estimator: estimator.clone(), first_row: rows_taken(&seats), rows });
    }
    seats
}

pub fn rows_taken(seats: &[Seat]) -> usize {
    seats.last().map_or(0, |seat| seat.first_row + seat.rows.count)
}

impl Seat {
    fn model(&self) -> &Likelihood {
        self.estimator.likelihood().expect("only the engine's own estimators are given seats")
    }

    /// No fewer than the turns of the loops in one step, and in one review with the new beginning that may follow it.
    pub fn turns(&self) -> [usize; 2] {
        // They cover that beginning, the loops that are not over years, and the laying out of the data.
        let spare_passes = 6 + 2 * self.estimator.data.len();
        self.model().passes().map(|passes| (passes + spare_passes) * (self.rows.years + 2) + 50)
    }

    /// About how many instructions a fit takes.
    pub fn work(&self) -> usize {
        self.model().work(self.rows.years)
    }

    pub fn shader(&self, arithmetic: Arithmetic) -> FitShader {
        let (rows, model) = (self.rows, self.model());
        let steps_at_once = (LOOP_TURNS / self.turns()[0]).clamp(1, STEPS_IN_A_ROUND);
        // Each number of this search is the row in which it is kept.
        let places = Search::holding(model, (rows.search..rows.cells).map(|row| row as f64));
        let constants = wgsl_constants(&[
            ("SERIES", self.estimator.data.len()),
            ("MOST_YEARS", rows.years),
            ("STEPS_AT_ONCE", steps_at_once),
            ("FIT", FIT as usize),
            ("TRIED", TRIED),
            ("CONVERGED", CONVERGED),
            ("YEAR", YEAR),
            ("REQUEST", rows.request),
            ("ANSWER", rows.answer),
            ("FIRST_SEEN", rows.first_seen),
            ("PAST_YEARS", rows.past_years),
            ("LAGS", rows.lags),
            ("ARRIVED", rows.arrived),
            ("IS_FITTING", rows.is_fitting),
            ("LAST_POSITION", rows.last_position),
            ("LAST_YEAR", rows.last_year),
            ("CATCHES", rows.catches),
            ("ARE_KNOWN", rows.are_known),
            ("LOGARITHMS", rows.logarithms),
            ("WANTS_REVIEW", places.wants_review as usize),
            ("IS_OVER", places.is_over as usize),
            ("HAS_CONVERGED", places.has_converged as usize),
            ("IS_WARM", places.is_warm as usize),
        ]);
        let functions = [
            self.function("begin_search", arithmetic, |search, script| *search = search.begin(model, script)),
            self.function("take_step", arithmetic, |search, script| search.step(model, script)),
            self.function("review", arithmetic, |search, script| {
                let results = search.review(model, script);
                for (row, estimate) in (rows.answer + FIRST_ESTIMATE..).zip(estimates(model, search, &results)) {
                    script.store_row(row, estimate);
                }
            }),
        ];
        let hand_written = include_str!("../../../../../shaders/estimator.wgsl");
        FitShader {
            source: constants + &arithmetic.prelude() + hand_written + &functions.concat(),
            first_row: self.first_row,
            dispatches_in_a_round: STEPS_IN_A_ROUND.div_ceil(steps_at_once),
        }
    }

    /// A function that reads the search from its rows, does `work`, and writes back what that has changed.
    fn function(&self, name: &str, arithmetic: Arithmetic, work: impl FnOnce(&mut Search<Symbol>, &Script)) -> String {
        let Self { estimator, rows, .. } = self;
        let Recording { result: statements, graph, .. } = record(|| {
            let first_setting = rows.request + estimator.data.len() + 1;
            let script = Script::new(*rows, self.model().rows(), first_setting, estimator.settings.len());
            let before: Vec<Symbol> = (rows.search..rows.cells).map(|row| script.load_row(row)).collect();
            let mut search = Search::holding(self.model(), before.iter().copied());
            work(&mut search, &script);
            for ((row, before), after) in (rows.search..).zip(before).zip(search.into_numbers()) {
                if after != before {
                    script.store_row(row, after);
                }
            }
            script.into_statements()
        });
        function::write(name, &statements, &graph, arithmetic)
    }
}
