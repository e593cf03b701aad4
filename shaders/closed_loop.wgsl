// One replicate of one candidate, through some or all of its years. The twin of
// src/model/fishery/closed_loop.rs.
//
// src/engine/gpu/generate.rs writes the rest: the constants, and the `program_` functions, which
// hold all that happens around the stock's step.

struct Projection {
    invocations: u32,
    // Each candidate has this many invocations, side by side so that their reads coalesce.
    replicates: u32,
    // The length of a row of `replicate_futures`, and where this dispatch starts in it.
    futures_width: u32,
    futures_offset: u32,
    // The same for `measured_values`, which has this many rows for each candidate.
    values_width: u32,
    values_offset: u32,
    columns: u32,
    first_year: u32,
    end_year: u32,
}

@group(0) @binding(0) var<uniform> projection: Projection;
// Where each year's coefficients start, the stock's first state, the program's numbers, and the
// coefficients. See src/engine/gpu/numbers.rs.
@group(0) @binding(2) var<storage> shared_numbers: array<u32>;
@group(0) @binding(3) var<storage> candidate_parameters: array<u32>;
// A row for each stream and year of noise, and then for each fact that differs between replicates.
@group(0) @binding(4) var<storage> replicate_futures: array<u32>;
@group(0) @binding(5) var<storage, read_write> measured_values: array<u32>;
// A row for each cell of the stocks and then each memory, with a place for each invocation.
@group(0) @binding(6) var<storage, read_write> carried_state: array<u32>;

// Where each part of `shared_numbers` starts.
const COEFFICIENT_STARTS = 0u;
const FIRST_STATE = PROJECTED_YEARS;
// The row of `replicate_futures` that holds a replicate's first own fact.
const FIRST_FACT_ROW = STREAMS * PROJECTED_YEARS;

// What this invocation is working on. All are counted from 0 within the dispatch, but the year, which is
// counted within the projection.
struct Whereabouts {
    invocation: u32,
    candidate: u32,
    replicate: u32,
    year: u32,
    // Where this year's coefficients of the stock being stepped start in `shared_numbers`.
    first_coefficient: u32,
    // Where the stock being stepped starts among the cells.
    first_cell: u32,
}

var<private> whereabouts: Whereabouts;
var<private> private_cells: array<f32, max(1u, PRIVATE_CELLS)>;

fn future_bits(row: u32) -> u32 {
    return replicate_futures[row * projection.futures_width + projection.futures_offset + whereabouts.replicate];
}

// An entry of `shared_numbers` from OWN_FACT up is no number, but points to a replicate's own fact.
fn fact_bits(slot: u32) -> u32 {
    let bits = shared_numbers[slot];
    if bits >= OWN_FACT {
        return future_bits(FIRST_FACT_ROW + bits - OWN_FACT);
    }
    return bits;
}

fn load_number(slot: u32) -> Value { return op_sure(bitcast<f32>(shared_numbers[slot])); }
fn load_fact(slot: u32) -> Value { return value_from_bits(fact_bits(slot)); }
fn load_own_fact(place: u32) -> Value { return value_from_bits(future_bits(FIRST_FACT_ROW + place)); }
fn load_draw(stream: u32) -> Value { return op_sure(bitcast<f32>(future_bits(stream * PROJECTED_YEARS + whereabouts.year))); }
fn load_parameter(i: u32) -> Value { return value_from_bits(candidate_parameters[whereabouts.candidate * RULE_PARAMETERS + i]); }

fn store_column(column: u32, value: Value) {
    let row = whereabouts.candidate * projection.columns + column;
    measured_values[row * projection.values_width + projection.values_offset + whereabouts.replicate] = value_bits(value);
}

fn carried_at(row: u32) -> u32 { return row * projection.invocations + whereabouts.invocation; }
fn load_memory(i: u32) -> Value { return value_from_bits(carried_state[carried_at(STOCK_CELLS + i)]); }
fn store_memory(i: u32, value: Value) { carried_state[carried_at(STOCK_CELLS + i)] = value_bits(value); }

fn coefficient(i: u32) -> f32 {
    if OWN_COEFFICIENTS == 1u {
        return bitcast<f32>(fact_bits(whereabouts.first_coefficient + i));
    }
    return bitcast<f32>(shared_numbers[whereabouts.first_coefficient + i]);
}

fn cell(i: u32) -> f32 {
    if PRIVATE_CELLS > 0u {
        return private_cells[whereabouts.first_cell + i];
    }
    return bitcast<f32>(carried_state[carried_at(whereabouts.first_cell + i)]);
}

fn set_cell(i: u32, value: f32) {
    if PRIVATE_CELLS > 0u {
        private_cells[whereabouts.first_cell + i] = value;
    } else {
        carried_state[carried_at(whereabouts.first_cell + i)] = bitcast<u32>(value);
    }
}

// Points `cell` and `coefficient` at the stock that is to be stepped.
fn choose_stock(first_cell: u32, first_coefficient: u32) {
    whereabouts.first_cell = first_cell;
    whereabouts.first_coefficient = shared_numbers[COEFFICIENT_STARTS + whereabouts.year] + first_coefficient;
}

fn copy_cells(source: u32, destination: u32, count: u32) {
    whereabouts.first_cell = 0u;
    for (var i = 0u; i < count; i++) {
        set_cell(destination + i, cell(source + i));
    }
}

@compute @workgroup_size(WORKGROUP)
fn project(id: Invocation) {
    let index = invocation_index(id);
    if index >= projection.invocations {
        return;
    }
    let candidate = index / projection.replicates;
    let replicate = index % projection.replicates;
    whereabouts = Whereabouts(index, candidate, replicate, 0u, 0u, 0u);
    program_prepare();

    // Go on from where the last dispatch stopped, or start from the end of the history.
    if SPREAD_YEARS == 1u && projection.first_year > 0u {
        for (var i = 0u; i < PRIVATE_CELLS; i++) {
            set_cell(i, bitcast<f32>(carried_state[carried_at(i)]));
        }
        program_resume();
    } else {
        for (var i = 0u; i < STOCK_CELLS; i++) {
            set_cell(i, bitcast<f32>(fact_bits(FIRST_STATE + i % STATE_CELLS)));
        }
        program_begin();
    }

    var year = projection.first_year;
    for (; year < projection.end_year; year++) {
        whereabouts.year = year;
        program_year();
    }

    // Save the state for the next dispatch, or write the results.
    if SPREAD_YEARS == 1u && projection.end_year < PROJECTED_YEARS {
        whereabouts.first_cell = 0u;
        for (var i = 0u; i < PRIVATE_CELLS; i++) {
            carried_state[carried_at(i)] = bitcast<u32>(cell(i));
        }
        program_suspend();
    } else {
        whereabouts.year = PROJECTED_YEARS;
        program_finish();
    }
    if year == projection.end_year {
        prove_finished();
    }
}
