// One year of an age-structured stock. The twin of src/model/stock/age/step.rs and fishing.rs, which have the
// equations.

// Landings this far under those wanted, as a fraction, count as capped.
const SHORT = 1e-4;

var<private> tally: Outcome;
var<private> tally_probes: array<f32, OWN_PROBES + PROBES>;
// Each group's recruits of this year, whenever they settle.
var<private> unsettled: array<f32, GROUPS>;

fn spared(fishing: f32, fished: f32) -> f32 {
    return select(exp(-fished * fishing), 1.0 - fished * fishing, IS_PULSE);
}

// Adds one area's sum for a term to its probe.
fn add_term(probe: u32, area: u32, sum: f32) {
    tally_probes[probe] += sum;
    if probe == BIOMASS_PROBE {
        tally.area_biomass[area] = sum;
        tally.biomass = tally_probes[BIOMASS_PROBE];
    }
    if probe == SSB_PROBE {
        tally.area_ssb[area] += sum;
        tally.ssb = tally_probes[SSB_PROBE];
    }
}

// The spawning biomass of each pool, for a stock that spawns just now.
fn spawners_now() -> array<f32, POOLS> {
    var spawners: array<f32, POOLS>;
    for (var i = 0u; i < NUMBERS; i++) {
        spawners[i / (NUMBERS / POOLS)] += term_row(FIRST_SPAWNING_TERM, PROBE_ROW_WEIGHT, i) * cell(i);
    }
    return spawners;
}

// With no lag: each group's recruits from this year's own `spawners`.
fn recruit_at_once(drivers: Drivers, spawners: array<f32, POOLS>) {
    let last_recruits = CELLS - 1u;
    let made = recruit(drivers, spawners, cell(last_recruits));
    set_cell(last_recruits, made.total);
    tally.new_recruits = made.total;
    for (var group = 0u; group < GROUPS; group++) {
        unsettled[group] = part_of(group, made);
        tally.recruits += unsettled[group];
    }
}

// Takes the terms that are due before animals move.
fn measure_at_start(season: u32) {
    for (var area = 0u; area < AREAS; area++) {
        var sums = array<f32, TERMS>();
        for (var i = area * IN_AREA; i < (area + 1u) * IN_AREA; i++) {
            for (var t = 0u; t < TERMS; t++) { // unrolled
                if TERM_IS_AT_START[t] == 1u && TERM_SEASON[t] == season {
                    sums[t] += term_row(t, PROBE_ROW_WEIGHT, i) * cell(i);
                }
            }
        }
        for (var t = 0u; t < TERMS; t++) { // unrolled
            if TERM_IS_AT_START[t] == 1u && TERM_SEASON[t] == season {
                add_term(TERM_PROBE[t], area, sums[t]);
            }
        }
    }
}

// Measures each cell, takes its catch at these rates, and leaves its survivors.
fn take_catch(season: Season, rates: array<f32, GEARS>) -> array<f32, GEARS> {
    var landings: array<f32, GEARS>;
    for (var area = 0u; area < AREAS; area++) {
        var sums = array<f32, TERMS>();
        var area_landings = 0.0;
        for (var i = area * IN_AREA; i < (area + 1u) * IN_AREA; i++) {
            let n = cell(i);
            let m = natural(season, i);
            let fishing = pressure(season, rates, i);
            var exposed = present(season, i) * open_at(season, i);
            if !IS_PULSE {
                exposed *= mean_alive(competing(season, i) + fishing);
            }
            for (var t = 0u; t < TERMS; t++) { // unrolled
                if SEASONS == 1u || TERM_SEASON[t] == season.number {
                    var counted = n;
                    if TERM_IS_AT_START[t] == 0u {
                        let alive = n * spared(fishing, term_row(t, PROBE_ROW_FISHED, i)) * exp(-m * term_row(t, PROBE_ROW_TIME, i));
                        counted = select(alive, exposed, term_row(t, PROBE_ROW_OF_CATCH, i) != 0.0);
                    }
                    sums[t] += term_row(t, PROBE_ROW_WEIGHT, i) * counted;
                }
            }
            for (var g = 0u; g < GEARS; g++) { // unrolled
                let met = rates[g] * exposed;
                landings[g] += landed(season.number, g, i) * met;
                area_landings += landed(season.number, g, i) * met;
                tally.discards += gear_row(season.number, g, GEAR_ROW_DISCARDED, i) * met;
                tally.dead_discards[g] += gear_row(season.number, g, GEAR_ROW_DEAD_DISCARDS, i) * met;
            }
            set_cell(i, n * spared(fishing, 1.0) * exp(-m));
        }
        tally.area_landings[area] += area_landings;
        for (var t = 0u; t < TERMS; t++) { // unrolled
            let was_taken = MOVES_BEFORE == 1u && TERM_IS_AT_START[t] == 1u;
            if !was_taken && TERM_SEASON[t] == season.number {
                // A year with no catch has the mix of a very small one.
                let rate = rates[max(TERM_CAUGHT_BY[t], 1u) - 1u] + 1e-12;
                add_term(TERM_PROBE[t], area, sums[t] * select(rate, 1.0, TERM_CAUGHT_BY[t] == 0u));
            }
        }
    }
    return landings;
}

fn fish_season(drivers: Drivers, season: Season) {
    var exploitable: array<f32, GEARS>;
    var landable: array<f32, GEARS>;
    for (var i = 0u; i < NUMBERS; i++) {
        let met = present(season, i);
        for (var g = 0u; g < GEARS; g++) { // unrolled
            exploitable[g] += landed(season.number, g, i) * met;
            landable[g] += landed(season.number, g, i) * (met * open_at(season, i));
        }
    }
    if season.number == 0u {
        tally.exploitable = exploitable;
    }
    var demands: array<Demand, GEARS>;
    for (var g = 0u; g < GEARS; g++) { // unrolled
        demands[g] = drivers.demands[g * SEASONS + season.number];
        if !IS_PULSE || SEASONS * AREAS > 1u {
            demands[g] = Demand(wanted(demands[g], tally.exploitable[g]), 0.0, demands[g].effort, demands[g].by_effort);
        }
    }

    var rates: array<f32, GEARS>;
    var mortalities: array<f32, GEARS>;
    if IS_PULSE {
        let pulse = pulse_shares(demands, landable, cap());
        rates = pulse.shares;
        mortalities = pulse.rates;
        tally.capped = max(tally.capped, pulse.capped);
        tally.harvest = pulse.total;
        tally.f += pulse.f;
    } else {
        rates = solve_rates(season, demands, landable);
        mortalities = rates;
    }
    let landings = take_catch(season, rates);
    for (var g = 0u; g < GEARS; g++) { // unrolled
        tally.landings[g * SEASONS + season.number] = landings[g];
        tally.rates[g * SEASONS + season.number] = mortalities[g];
        if !IS_PULSE {
            let demand = demands[g];
            let short = landings[g] < demand.landings * (1.0 - SHORT);
            tally.capped = max(tally.capped, f32(select(short, demand.effort > cap(), demand.by_effort != 0.0)));
            tally.f += rates[g];
        }
    }
}

fn pass_season(drivers: Drivers, number: u32) {
    var season = Season(number, drivers.mortality, array<f32, AREAS>());
    for (var area = 0u; area < AREAS; area++) { // unrolled
        season.open[area] = open_share(drivers, area, number);
    }
    let routes = ROUTES_AT + number * ROUTES * IN_AREA;
    if MOVES_BEFORE == 1u {
        measure_at_start(number);
        move_animals(routes, IN_AREA, 1u);
    }
    fish_season(drivers, season);
    if MOVES_AFTER == 1u {
        move_animals(routes, IN_AREA, 1u);
    }
}

fn grow_older() {
    var younger = 0.0;
    for (var i = 0u; i < NUMBERS; i++) {
        let own = cell(i);
        let is_plus_group = PLUS_GROUP == 1u && (i + 1u) % AGES == 0u;
        set_cell(i, select(younger, 0.0, i % AGES == 0u) + select(0.0, own, is_plus_group));
        younger = own;
    }
}

// With a lag: this year's spawners join the queue, and those that leave it make next year's recruits.
fn recruit_for_next_year(drivers: Drivers) {
    var spawners = spawners_of(tally);
    for (var first = NUMBERS; first < CELLS; first += POOLS) {
        for (var pool = 0u; pool < POOLS; pool++) { // unrolled
            let older = cell(first + pool);
            set_cell(first + pool, spawners[pool]);
            spawners[pool] = older;
        }
    }
    let made = recruit(drivers, spawners, tally.recruits);
    tally.new_recruits = made.total;
    for (var group = 0u; group < GROUPS; group++) {
        set_cell(group * AGES, part_of(group, made));
    }
}

fn step(drivers: Drivers) -> Outcome {
    tally = Outcome();
    tally_probes = array<f32, OWN_PROBES + PROBES>();
    for (var group = 0u; group < GROUPS; group++) {
        unsettled[group] = select(cell(group * AGES), 0.0, LAG == 0u);
        tally.recruits += unsettled[group];
        set_cell(group * AGES, 0.0);
    }
    for (var season = 0u; season < SEASONS; season++) {
        let is_birth = LAG == 0u && season == BIRTH_SEASON;
        if is_birth && BIRTH_IS_AT_START == 1u {
            recruit_at_once(drivers, spawners_now());
        }
        for (var group = 0u; group < GROUPS; group++) {
            var share = f32(season == 0u);
            if SETTLES_LATE == 1u {
                share = settling(season, group);
            }
            set_cell(group * AGES, cell(group * AGES) + share * unsettled[group]);
        }
        pass_season(drivers, season);
        if is_birth && BIRTH_IS_AT_START == 0u {
            recruit_at_once(drivers, spawners_of(tally));
        }
    }
    grow_older();
    if LAG > 0u {
        recruit_for_next_year(drivers);
    }

    for (var p = 0u; p < PROBES; p++) { // unrolled
        tally.probes[p] = tally_probes[OWN_PROBES + p];
    }
    if !IS_PULSE || SEASONS * AREAS > 1u {
        tally.harvest = 0.0;
        for (var g = 0u; g < GEARS; g++) { // unrolled
            for (var season = 0u; season < SEASONS; season++) { // unrolled
                tally.harvest += per(tally.landings[g * SEASONS + season], tally.exploitable[g]);
            }
        }
    }
    return tally;
}
