// What the size-structured models share in a year. The twin of src/model/stock/size/fishing.rs, which has
// the equations. A model defines `at_size(i)`, the numbers in a class, and `spare(i, share)`.

struct SizeLimits {
    least: f32,
    most: f32,
}

struct Regulations {
    male: SizeLimits,
    female: SizeLimits,
    protection: f32,
    closure: f32,
}

// The shares of a class that may be landed, and that are under the minimum size.
struct Status {
    legal: f32,
    undersized: f32,
}

var<private> tally: Outcome;
var<private> tally_probes: array<f32, OWN_PROBES + PROBES>;
var<private> next_term: u32;
var<private> regulations: Regulations;
// The share of each area that is open in this season.
var<private> open_areas: array<f32, AREAS>;

fn open_at(i: u32) -> f32 {
    if AREAS == 1u {
        return 1.0;
    }
    return open_areas[i / IN_AREA];
}

// The twin of `Bins::status`.
fn status_of(season: u32, i: u32) -> Status {
    let female = i % IN_AREA >= BINS;
    let least = select(regulations.male.least, regulations.female.least, female);
    let most = select(regulations.male.most, regulations.female.most, female);
    let middle = bin_size(i, BIN_SIZE_MIDDLE);
    var undersized = f32(middle < least);
    var oversized = f32(most < middle);
    if SPLIT_BINS == 1u {
        let lower = bin_size(i, BIN_SIZE_LOWER);
        let upper = bin_size(i, BIN_SIZE_UPPER);
        undersized = saturate((least - lower) / (upper - lower));
        oversized = saturate((upper - most) / (upper - lower));
    }
    let sized = max(1.0 - undersized - f32(most > 0.0) * oversized, 0.0);
    let open = (1.0 - regulations.closure) * (1.0 - regulations.protection * berried(season, i));
    return Status(sized * select(1.0, open, female), undersized);
}

// Adds to the probes the terms that are due at this stage of the season.
fn measure_stock(season: u32, stage: u32, rates: array<f32, GEARS>) {
    let moment = season * (FISHING_STEPS + 2u) + stage;
    for (; next_term < TERMS && term_field(min(next_term, TERMS - 1u), TERM_FIELD_MOMENT) == moment; next_term++) {
        let row = term_field(next_term, TERM_FIELD_ROW);
        let part = term_field(next_term, TERM_FIELD_PART);
        let probe = term_field(next_term, TERM_FIELD_PROBE);
        let caught_by = term_field(next_term, TERM_FIELD_CAUGHT_BY);
        for (var area = 0u; area < AREAS; area++) { // unrolled
            var total = 0.0;
            for (var i = area * IN_AREA; i < (area + 1u) * IN_AREA; i++) {
                var weight = probe_weight(row, i);
                if part != PART_ALL {
                    let status = status_of(season, i);
                    let not_landed = select(status.undersized, 1.0 - status.legal, part == PART_RELEASED);
                    weight *= select(not_landed, status.legal, part == PART_LEGAL);
                }
                total += weight * at_size(i);
            }
            if caught_by != 0u {
                total *= rates[caught_by - 1u] * open_at(area * IN_AREA);
            }
            tally_probes[probe] += total;
            tally.area_biomass[area] += select(0.0, total, probe == BIOMASS_PROBE);
            tally.area_ssb[area] += select(0.0, total, probe == SSB_PROBE);
        }
    }
}

// Starts a year, and returns its recruits.
fn open_year(drivers: Drivers) -> Recruits {
    tally = Outcome();
    tally_probes = array<f32, OWN_PROBES + PROBES>();
    next_term = 0u;
    var spawners: array<f32, POOLS>;
    for (var pool = 0u; pool < POOLS; pool++) { // unrolled
        spawners[pool] = cell(CELLS - POOLS + pool);
    }
    let made = recruit(drivers, spawners, cell(LAST_RECRUITS));
    tally.recruits = made.total;
    return made;
}

fn open_season(drivers: Drivers, season: u32) {
    regulations = Regulations(
        SizeLimits(
            drivers.levers[REGULATION_MIN_SIZE_MALE * SEASONS + season],
            drivers.levers[REGULATION_MAX_SIZE_MALE * SEASONS + season],
        ),
        SizeLimits(
            drivers.levers[REGULATION_MIN_SIZE_FEMALE * SEASONS + season],
            drivers.levers[REGULATION_MAX_SIZE_FEMALE * SEASONS + season],
        ),
        saturate(drivers.levers[REGULATION_PROTECT_BERRIED * SEASONS + season]),
        saturate(drivers.levers[REGULATION_FEMALE_CLOSURE * SEASONS + season]),
    );
    for (var area = 0u; area < AREAS; area++) { // unrolled
        open_areas[area] = open_share(drivers, area, season);
    }
    measure_stock(season, 0u, array<f32, GEARS>());
}

fn fish_season(drivers: Drivers, season: u32) {
    for (var turn = 0u; turn < FISHING_STEPS; turn++) {
        var exploitable = array<f32, GEARS>();
        var if_all_open = array<f32, GEARS>();
        var released = array<f32, GEARS>();
        for (var i = 0u; i < CLASSES; i++) {
            let legal = status_of(season, i).legal;
            let n = at_size(i);
            for (var g = 0u; g < GEARS; g++) {
                let kept = select(1.0, legal, is_size_limited(g));
                let biomass = vulnerable_mass(g, season, i) * n;
                if_all_open[g] += biomass * kept;
                exploitable[g] += biomass * kept * open_at(i);
                released[g] += biomass * (1.0 - kept) * open_at(i);
            }
        }
        if season == 0u && turn == 0u {
            tally.exploitable = if_all_open;
        }
        var demands: array<Demand, GEARS>;
        for (var g = 0u; g < GEARS; g++) {
            let whole = drivers.demands[g * SEASONS + season];
            let part = 1.0 / f32(FISHING_STEPS);
            demands[g] = Demand(wanted(whole, tally.exploitable[g]) * part, 0.0, whole.effort * part, whole.by_effort);
        }
        var pulse = pulse_shares(demands, exploitable, coefficient(CAP_AT));
        measure_stock(season, 1u + turn, pulse.shares);
        for (var g = 0u; g < GEARS; g++) {
            tally.landings[g * SEASONS + season] += pulse.shares[g] * exploitable[g];
            tally.rates[g * SEASONS + season] += pulse.rates[g];
            tally.discards += pulse.shares[g] * released[g];
        }
        tally.capped = max(tally.capped, pulse.capped);
        tally.f += pulse.f;
        for (var i = 0u; i < CLASSES; i++) {
            let legal = status_of(season, i).legal;
            let met = at_size(i) * open_at(i);
            var killed = 0.0;
            var landings = 0.0;
            for (var g = 0u; g < GEARS; g++) {
                let kept = select(1.0, legal, is_size_limited(g));
                let dying = kept + (1.0 - kept) * discard_mortality(g, season, i);
                killed += pulse.shares[g] * vulnerability(g, season, i) * dying;
                let caught = pulse.shares[g] * vulnerable_mass(g, season, i) * met;
                landings += caught * kept;
                tally.dead_discards[g] += caught * (dying - kept);
            }
            tally.area_landings[i / IN_AREA] += landings;
            spare(i, 1.0 - killed * open_at(i));
        }
    }
    measure_stock(season, 1u + FISHING_STEPS, array<f32, GEARS>());
}

fn close_year() -> Outcome {
    tally.biomass = tally_probes[BIOMASS_PROBE];
    tally.ssb = tally_probes[SSB_PROBE];
    tally.new_recruits = tally.recruits;
    for (var p = 0u; p < PROBES; p++) {
        tally.probes[p] = tally_probes[OWN_PROBES + p];
    }
    for (var i = 0u; i < GEARS * SEASONS; i++) {
        tally.harvest += per(tally.landings[i], tally.exploitable[i / SEASONS]);
    }
    for (var i = CELLS - 1u; i >= WAITING_SSB + POOLS; i--) {
        set_cell(i, cell(i - POOLS));
    }
    let spawners = spawners_of(tally);
    for (var pool = 0u; pool < POOLS; pool++) { // unrolled
        set_cell(WAITING_SSB + pool, spawners[pool]);
    }
    set_cell(IS_FIRST_YEAR, 0.0);
    set_cell(LAST_RECRUITS, tally.recruits);
    return tally;
}
