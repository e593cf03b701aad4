// One year of an age-structured stock. The twin of src/model/stock/age/step.rs and catch.rs, which have the
// equations. src/model/stock/age/layout.rs says where each coefficient lies, and gives the constants for it.
//
// `i` is a cell (one age of one sex), and `g` and `h` are gears.

const NUMBERS = SEXES * AGES;
const ALL_PROBES = FIRST_STUDY_PROBE + PROBES;
const IS_PULSE = FISHING == FISHING_PULSE;
// Landings this far under those wanted, as a fraction, count as capped.
const SHORT = 1e-4;

fn stock_row(row: u32, i: u32) -> f32 {
    return coefficient(SINGLE_COUNT + row * NUMBERS + i);
}

fn gear_row(g: u32, row: u32, i: u32) -> f32 {
    return stock_row(STOCK_ROW_COUNT + row + GEAR_ROW_COUNT * g, i);
}

fn probe_row(probe: u32, row: u32, i: u32) -> f32 {
    return stock_row(STOCK_ROW_COUNT + GEAR_ROW_COUNT * GEARS + PROBE_ROW_COUNT * probe + row, i);
}

fn cap() -> f32 { return coefficient(SINGLE_CAP); }
fn killed(g: u32, i: u32) -> f32 { return gear_row(g, GEAR_ROW_KILLED, i); }
fn landed(g: u32, i: u32) -> f32 { return gear_row(g, GEAR_ROW_LANDED, i); }
fn discarded(g: u32, i: u32) -> f32 { return gear_row(g, GEAR_ROW_DISCARDED, i); }

fn sex_share(sex: u32) -> f32 {
    let female = coefficient(SINGLE_FEMALE_SHARE);
    return select(1.0 - female, female, sex == 0u);
}

fn mortality(drivers: Drivers, i: u32) -> f32 {
    return stock_row(STOCK_ROW_MORTALITY, i) * drivers.mortality;
}

// The numbers alive when the gears reach them.
fn present(drivers: Drivers, i: u32) -> f32 {
    return cell(i) * exp(-mortality(drivers, i) * stock_row(STOCK_ROW_FISHING_TIME, i));
}

// The mortality that competes with fishing while it lasts.
fn competing(drivers: Drivers, i: u32) -> f32 {
    return select(0.0, mortality(drivers, i), FISHING == FISHING_CONTINUOUS);
}

fn pressure(rates: array<f32, GEARS>, i: u32) -> f32 {
    var total = 0.0;
    for (var g = 0u; g < GEARS; g++) {
        total += killed(g, i) * rates[g];
    }
    return total;
}

fn spared(pressure: f32, fished: f32) -> f32 {
    return select(exp(-fished * pressure), 1.0 - fished * pressure, IS_PULSE);
}

// The catch wanted over the biomass `open` to the gear, or its effort if that is what it was given; at most the cap.
fn rate_for(demand: Demand, exploitable: f32, open: f32) -> f32 {
    // The catch is bounded first: a shader may not overflow.
    let catch_bound = 2.0 * cap() * max(open, TINY);
    let by_catch = per(min(wanted(demand, exploitable), catch_bound), open);
    return min(select(by_catch, demand.effort, demand.by_effort != 0.0), cap());
}

// The rates at which each gear lands what it wants, by Newton's method.
fn solve_rates(drivers: Drivers, exploitable: array<f32, GEARS>) -> array<f32, GEARS> {
    var least: array<f32, GEARS>;
    for (var g = 0u; g < GEARS; g++) {
        least[g] = rate_for(drivers.demands[g], exploitable[g], exploitable[g]);
    }
    var rates = least;
    for (var turn = 0u; turn < NEWTON_STEPS; turn++) {
        // The mean biomass open to each gear, and a row for each of the Jacobian and then the residual.
        var open = array<f32, GEARS>();
        var rows = array<array<f32, GEARS + 1u>, GEARS>();
        for (var i = 0u; i < NUMBERS; i++) {
            let z = competing(drivers, i) + pressure(rates, i);
            let alive = mean_alive(z);
            let fall = select(per(alive * (z + 1.0) - 1.0, z), 0.5 - z / 3.0 + z * z / 8.0, z < 0.03);
            for (var g = 0u; g < GEARS; g++) {
                let biomass = landed(g, i) * present(drivers, i);
                open[g] += biomass * alive;
                for (var h = 0u; h < GEARS; h++) {
                    rows[g][h] += biomass * killed(h, i) * fall;
                }
            }
        }
        for (var g = 0u; g < GEARS; g++) {
            let aim = rate_for(drivers.demands[g], exploitable[g], open[g]);
            let free = f32(drivers.demands[g].by_effort == 0.0 && aim < cap());
            for (var h = 0u; h < GEARS; h++) {
                rows[g][h] = f32(g == h) - free * aim * per(rows[g][h], open[g]);
            }
            rows[g][GEARS] = aim - rates[g];
        }
        // Gauss-Jordan elimination leaves the change of each rate in the last column.
        for (var g = 0u; g < GEARS; g++) {
            let pivot = max(rows[g][g], 0.01);
            for (var h = g + 1u; h <= GEARS; h++) {
                rows[g][h] /= pivot;
                for (var other = 0u; other < GEARS; other++) {
                    rows[other][h] -= select(rows[other][g] * rows[g][h], 0.0, other == g);
                }
            }
        }
        for (var g = 0u; g < GEARS; g++) {
            rates[g] = min(max(rates[g] + rows[g][GEARS], least[g]), cap());
        }
    }
    return rates;
}

fn step(drivers: Drivers) -> Outcome {
    var out: Outcome;
    if LAG == 0u {
        var ssb = 0.0;
        for (var i = 0u; i < NUMBERS; i++) {
            ssb += probe_row(FIRST_SPAWNING_PROBE, PROBE_ROW_WEIGHT, i) * cell(i);
        }
        let last_recruits = CELLS - 1u;
        out.new_recruits = mix_recruits(drivers, expected_recruits(drivers.curve, ssb), cell(last_recruits));
        set_cell(last_recruits, out.new_recruits);
        for (var sex = 0u; sex < SEXES; sex++) {
            set_cell(sex * AGES, out.new_recruits * sex_share(sex));
        }
    }
    for (var i = 0u; i < NUMBERS; i++) {
        for (var g = 0u; g < GEARS; g++) {
            out.exploitable[g] += landed(g, i) * present(drivers, i);
        }
    }

    var rates: array<f32, GEARS>;
    if IS_PULSE {
        let pulse = pulse_shares(drivers.demands, out.exploitable, cap());
        rates = pulse.shares;
        out.capped = pulse.capped;
        out.harvest = pulse.total;
        out.f = -precise_log(max(1.0 - pulse.total, 1e-6));
    } else {
        rates = solve_rates(drivers, out.exploitable);
    }

    // One pass measures each age, takes its catch, and moves its survivors up.
    var probes: array<f32, ALL_PROBES>;
    var younger = 0.0;
    for (var i = 0u; i < NUMBERS; i++) {
        let n = cell(i);
        let m = mortality(drivers, i);
        let fishing = pressure(rates, i);
        var exposed = present(drivers, i);
        if !IS_PULSE {
            exposed *= mean_alive(competing(drivers, i) + fishing);
        }
        for (var p = 0u; p < ALL_PROBES; p++) {
            let alive = n * spared(fishing, probe_row(p, PROBE_ROW_FISHED, i)) * exp(-m * probe_row(p, PROBE_ROW_TIME, i));
            let of_catch = probe_row(p, PROBE_ROW_OF_CATCH, i) != 0.0;
            probes[p] += probe_row(p, PROBE_ROW_WEIGHT, i) * select(alive, exposed, of_catch);
        }
        for (var g = 0u; g < GEARS; g++) {
            out.landings[g] += rates[g] * landed(g, i) * exposed;
            out.discards += rates[g] * discarded(g, i) * exposed;
        }
        if i % AGES == 0u {
            out.recruits += n;
            younger = 0.0;
        }
        let survivors = n * spared(fishing, 1.0) * exp(-m);
        let is_plus_group = PLUS_GROUP == 1u && (i + 1u) % AGES == 0u;
        set_cell(i, younger + select(0.0, survivors, is_plus_group));
        younger = survivors;
    }

    out.biomass = probes[BIOMASS_PROBE];
    for (var p = 0u; p < SPAWNINGS; p++) {
        out.ssb += probes[FIRST_SPAWNING_PROBE + p];
    }
    for (var p = 0u; p < PROBES; p++) {
        out.probes[p] = probes[FIRST_STUDY_PROBE + p];
    }
    if LAG > 0u {
        var spawners = out.ssb;
        for (var i = NUMBERS; i < CELLS; i++) {
            let older = cell(i);
            set_cell(i, spawners);
            spawners = older;
        }
        out.new_recruits = mix_recruits(drivers, expected_recruits(drivers.curve, spawners), out.recruits);
        for (var sex = 0u; sex < SEXES; sex++) {
            set_cell(sex * AGES, cell(sex * AGES) + out.new_recruits * sex_share(sex));
        }
    }
    if !IS_PULSE {
        for (var g = 0u; g < GEARS; g++) {
            let demand = drivers.demands[g];
            let short = out.landings[g] < wanted(demand, out.exploitable[g]) * (1.0 - SHORT);
            out.capped = max(out.capped, f32(select(short, demand.effort > cap(), demand.by_effort != 0.0)));
            out.harvest += per(out.landings[g], out.exploitable[g]);
            out.f += rates[g];
        }
    }
    return out;
}
