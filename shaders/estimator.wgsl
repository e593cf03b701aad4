// Keeps the data of one of the engine's own estimators, and takes its searches to their end. The twin of `desk.rs` and
// `drive.rs` in src/model/estimator.
//
// src/engine/gpu/code/estimator writes the rest: the first row of each thing that it keeps, and the functions
// `begin_search`, `take_step` and `review`.

// Where the estimator's rows lie in the closed loop's work buffer.
struct Sitting {
    // The invocations, and the rows that each has in all.
    places: u32,
    work_rows: u32,
    first_row: u32,
    // Counted from 0 within the projection.
    year: u32,
}

@group(0) @binding(0) var<uniform> sitting: Sitting;
@group(0) @binding(2) var<storage, read_write> work: array<u32>;

// Where this invocation's first row lies, and the position of the last year of its fit.
var<private> origin: u32;
var<private> last_year: u32;

fn bits_at(at: u32) -> u32 { return work[origin + at * WORKGROUP]; }
fn row(at: u32) -> f32 { return bitcast<f32>(bits_at(at)); }
fn set_row(at: u32, value: f32) { work[origin + at * WORKGROUP] = bitcast<u32>(value); }
fn is_set(at: u32) -> bool { return row(at) != 0.0; }

fn has_work(id: Invocation) -> bool {
    let index = invocation_index(id);
    origin = ((index / WORKGROUP) * sitting.work_rows + sitting.first_row) * WORKGROUP + id.thread;
    return index < sitting.places;
}

// What is known of one series in one of the `years` so far. A value arrives after its lag.
fn datum(series: u32, year: u32, years: u32) -> u32 {
    let arrival = year + u32(row(LAGS + series));
    return select(MISSING_BITS, bits_at(ARRIVED + series * MOST_YEARS + min(arrival, years - 1u)), arrival < years);
}

fn has_value(bits: u32) -> bool {
    return (bits & ~SIGN_BIT) < HUGE_BITS;
}

// Lays out the years from the first that has a catch to the last that has anything. Returns whether there are any.
fn lay_out(years: u32) -> bool {
    var first = years;
    var end = 0u;
    for (var year = 0u; year < years; year++) {
        first = select(first, min(first, year), has_value(datum(0u, year, years)));
        for (var series = 0u; series < SERIES; series++) {
            end = select(end, year + 1u, has_value(datum(series, year, years)));
        }
    }
    var latest_catch = 0.0;
    for (var year = first; year < end; year++) {
        let caught = datum(0u, year, years);
        if has_value(caught) {
            latest_catch = max(bitcast<f32>(caught), 0.0);
        }
        set_row(CATCHES + year - first, latest_catch);
        for (var series = 1u; series < SERIES; series++) {
            let seen = datum(series, year, years);
            let value = bitcast<f32>(select(0u, seen, has_value(seen)));
            let at = (series - 1u) * MOST_YEARS + year - first;
            set_row(ARE_KNOWN + at, f32(value > 0.0));
            set_row(LOGARITHMS + at, precise_log(select(1.0, value, value > 0.0)));
        }
    }
    set_row(LAST_POSITION, f32(end) - f32(first) - 1.0);
    set_row(LAST_YEAR, row(FIRST_SEEN) + f32(end) - 1.0);
    return first < end;
}

// Takes the year's request, and makes ready any fit that it asks for.
@compute @workgroup_size(WORKGROUP)
fn receive(id: Invocation) {
    if !has_work(id) {
        return;
    }
    let years = u32(row(PAST_YEARS)) + sitting.year + 1u;
    for (var series = 0u; series < SERIES; series++) {
        work[origin + (ARRIVED + series * MOST_YEARS + years - 1u) * WORKGROUP] = bits_at(REQUEST + series);
    }
    let asked = row(REQUEST + SERIES);
    set_row(ANSWER + TRIED, f32(asked != 0.0));
    set_row(ANSWER + CONVERGED, 0.0);
    set_row(ANSWER + YEAR, 0.0);
    var is_fitting = false;
    if asked == f32(FIT) {
        is_fitting = lay_out(years);
    }
    set_row(IS_FITTING, f32(is_fitting));
    if is_fitting {
        last_year = u32(row(LAST_POSITION));
        begin_search();
    } else if asked != 0.0 {
        set_row(HAS_CONVERGED, 0.0);
    }
    prove_finished();
}

fn wants_step() -> bool {
    return !is_set(IS_OVER) & !is_set(WANTS_REVIEW);
}

@compute @workgroup_size(WORKGROUP)
fn take_steps(id: Invocation) {
    if !has_work(id) {
        return;
    }
    if is_set(IS_FITTING) {
        last_year = u32(row(LAST_POSITION));
        for (var taken = 0u; taken < STEPS_AT_ONCE; taken++) {
            if !wants_step() {
                break;
            }
            take_step();
        }
    }
    prove_finished();
}

@compute @workgroup_size(WORKGROUP)
fn end_round(id: Invocation) {
    if !has_work(id) {
        return;
    }
    if is_set(IS_FITTING) & is_set(WANTS_REVIEW) {
        last_year = u32(row(LAST_POSITION));
        review();
        set_row(ANSWER + CONVERGED, row(HAS_CONVERGED));
        set_row(ANSWER + YEAR, row(LAST_YEAR));
        // A search that began at the last fit and has failed begins afresh.
        if is_set(IS_OVER) & !is_set(HAS_CONVERGED) & is_set(IS_WARM) {
            begin_search();
        }
    }
    prove_finished();
}
