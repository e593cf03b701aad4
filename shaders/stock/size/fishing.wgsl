// What the size-structured models share in a year. The twin of src/stock/size/fishing.rs, which has
// the equations. A model defines `at_size(i)`, the numbers in a class, and `spare(i, share)`.

struct Regulations {
    // For males and for females.
    least: vec2<f32>,
    most: vec2<f32>,
    protection: f32,
    closure: f32,
}

var<private> tally: Outcome;
var<private> tally_probes: array<f32, 2u + PROBES>;
var<private> next_term: u32;
var<private> regulations: Regulations;

// The shares of class i that are legal, and that are undersized. The twin of `Bins::status`.
fn legal_status(season: u32, i: u32) -> vec2<f32> {
    let female = i >= BINS;
    let least = select(regulations.least.x, regulations.least.y, female);
    let most = select(regulations.most.x, regulations.most.y, female);
    let bin = 1u + 3u * (i % BINS);
    var outside = vec2(f32(coefficient(bin + 1u) < least), f32(most < coefficient(bin + 1u)));
    if SPLIT_BINS == 1u {
        let lower = coefficient(bin);
        let upper = coefficient(bin + 2u);
        outside = saturate(vec2(least - lower, upper - most) / (upper - lower));
    }
    let sized = max(1.0 - outside.x - f32(most > 0.0) * outside.y, 0.0);
    let open = (1.0 - regulations.closure) * (1.0 - regulations.protection * berried(season, i));
    return vec2(sized * select(1.0, open, female), outside.x);
}

fn measure_stock(season: u32, stage: u32, rates: array<f32, GEARS>) {
    let moment = season * (FISHING_STEPS + 2u) + stage;
    for (; next_term < TERMS && term_field(min(next_term, TERMS - 1u), 0u) == moment; next_term++) {
        let row = term_field(next_term, 2u);
        let part = term_field(next_term, 3u);
        var total = 0.0;
        for (var i = 0u; i < CLASSES; i++) {
            var weight = probe_weight(row, i);
            if part != 0u {
                let status = legal_status(season, i);
                weight *= select(select(status.y, 1.0 - status.x, part == 2u), status.x, part == 1u);
            }
            total += weight * at_size(i);
        }
        let gear = term_field(next_term, 4u);
        if gear != 0u {
            total *= rates[gear - 1u];
        }
        tally_probes[term_field(next_term, 1u)] += total;
    }
}

// Starts a year, and returns its recruits.
fn open_year(drivers: Drivers) -> f32 {
    tally = Outcome();
    tally_probes = array<f32, 2u + PROBES>();
    next_term = 0u;
    tally.recruits = mix_recruits(drivers, expected_recruits(drivers.curve, cell(CELLS - 1u)), cell(LAST_RECRUITS));
    return tally.recruits;
}

fn open_season(drivers: Drivers, season: u32) {
    regulations = Regulations(
        vec2(drivers.levers[season], drivers.levers[SEASONS + season]),
        vec2(drivers.levers[2u * SEASONS + season], drivers.levers[3u * SEASONS + season]),
        saturate(drivers.levers[4u * SEASONS + season]),
        saturate(drivers.levers[5u * SEASONS + season]),
    );
    measure_stock(season, 0u, array<f32, GEARS>());
}

fn fish_season(drivers: Drivers, season: u32) {
    for (var turn = 0u; turn < FISHING_STEPS; turn++) {
        var exploitable = array<f32, GEARS>();
        var released = array<f32, GEARS>();
        for (var i = 0u; i < CLASSES; i++) {
            let legal = legal_status(season, i).x;
            let n = at_size(i);
            for (var g = 0u; g < GEARS; g++) {
                let kept = select(1.0, legal, is_size_limited(g));
                let biomass = vulnerable_mass(g, season, i) * n;
                exploitable[g] += biomass * kept;
                released[g] += biomass * (1.0 - kept);
            }
        }
        if season == 0u && turn == 0u {
            tally.exploitable = exploitable;
        }
        var demands: array<Demand, GEARS>;
        for (var g = 0u; g < GEARS; g++) {
            let whole = drivers.demands[g * SEASONS + season];
            let part = 1.0 / f32(FISHING_STEPS);
            demands[g] = Demand(wanted(whole, tally.exploitable[g]) * part, 0.0, whole.effort * part, whole.by_effort);
        }
        var pulse = pulse_shares(demands, exploitable, coefficient(0u));
        measure_stock(season, 1u + turn, pulse.shares);
        for (var g = 0u; g < GEARS; g++) {
            tally.landings[g * SEASONS + season] += pulse.shares[g] * exploitable[g];
            tally.discards += pulse.shares[g] * released[g];
        }
        tally.capped = max(tally.capped, pulse.capped);
        tally.f -= precise_log(1.0 - pulse.total);
        for (var i = 0u; i < CLASSES; i++) {
            let legal = legal_status(season, i).x;
            var killed = 0.0;
            for (var g = 0u; g < GEARS; g++) {
                let kept = select(1.0, legal, is_size_limited(g));
                killed += pulse.shares[g] * vulnerability(g, season, i) * (kept + (1.0 - kept) * discard_mortality(g, season, i));
            }
            spare(i, 1.0 - killed);
        }
    }
    measure_stock(season, 1u + FISHING_STEPS, array<f32, GEARS>());
}

fn close_year() -> Outcome {
    tally.biomass = tally_probes[0];
    tally.ssb = tally_probes[1];
    tally.new_recruits = tally.recruits;
    for (var p = 0u; p < PROBES; p++) {
        tally.probes[p] = tally_probes[2u + p];
    }
    for (var i = 0u; i < GEARS * SEASONS; i++) {
        tally.harvest += per(tally.landings[i], tally.exploitable[i / SEASONS]);
    }
    for (var i = CELLS - 1u; i > WAITING_SSB; i--) {
        set_cell(i, cell(i - 1u));
    }
    set_cell(WAITING_SSB, tally.ssb);
    set_cell(FIRST_YEAR_RUN, 0.0);
    set_cell(LAST_RECRUITS, tally.recruits);
    return tally;
}
