// One year of an age-structured stock. The twin of src/stock/age.rs, which has the equations and
// the layout of the coefficients.

const PULSE = 0u;
const CONTINUOUS = 2u;
const NUMBERS = SEXES * AGES;
const SHORT = 1e-4;

fn row(index: u32, i: u32) -> f32 { return coefficient(2u + index * NUMBERS + i); }
fn cap() -> f32 { return coefficient(0u); }
fn sex_share(sex: u32) -> f32 { return select(1.0 - coefficient(1u), coefficient(1u), sex == 0u); }
fn killed(g: u32, i: u32) -> f32 { return row(2u + 3u * g, i); }
fn landed(g: u32, i: u32) -> f32 { return row(3u + 3u * g, i); }
fn discarded(g: u32, i: u32) -> f32 { return row(4u + 3u * g, i); }
fn probe_row(probe: u32, index: u32, i: u32) -> f32 { return row(2u + 3u * GEARS + 4u * probe + index, i); }

fn mortality(drivers: Drivers, i: u32) -> f32 {
    return row(0u, i) * drivers.mortality;
}

// The numbers alive when the gears reach them.
fn present(drivers: Drivers, i: u32) -> f32 {
    return cell(i) * exp(-mortality(drivers, i) * row(1u, i));
}

// The mortality that competes with fishing while it lasts.
fn competing(drivers: Drivers, i: u32) -> f32 {
    return select(0.0, mortality(drivers, i), FISHING == CONTINUOUS);
}

fn pressure(rates: array<f32, GEARS>, i: u32) -> f32 {
    var total = 0.0;
    for (var g = 0u; g < GEARS; g++) {
        total += killed(g, i) * rates[g];
    }
    return total;
}

fn spared(pressure: f32, fished: f32) -> f32 {
    return select(exp(-fished * pressure), 1.0 - fished * pressure, FISHING == PULSE);
}

fn rate_for(demand: Demand, exploitable: f32, open: f32) -> f32 {
    let catch_bound = 2.0 * cap() * max(open, TINY);
    return min(select(per(min(wanted(demand, exploitable), catch_bound), open), demand.effort, demand.by_effort != 0.0), cap());
}

fn solve_rates(drivers: Drivers, exploitable: array<f32, GEARS>) -> array<f32, GEARS> {
    var least: array<f32, GEARS>;
    for (var g = 0u; g < GEARS; g++) {
        least[g] = rate_for(drivers.demands[g], exploitable[g], exploitable[g]);
    }
    var rates = least;
    for (var turn = 0u; turn < NEWTON_STEPS; turn++) {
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
            ssb += probe_row(1u, 0u, i) * cell(i);
        }
        out.new_recruits = mix_recruits(drivers, expected_recruits(drivers.curve, ssb), cell(CELLS - 1u));
        set_cell(CELLS - 1u, out.new_recruits);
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
    if FISHING == PULSE {
        let pulse = pulse_shares(drivers.demands, out.exploitable, cap());
        rates = pulse.shares;
        out.capped = pulse.capped;
        out.harvest = pulse.total;
        out.f = -precise_log(max(1.0 - pulse.total, 1e-6));
    } else {
        rates = solve_rates(drivers, out.exploitable);
    }

    // One pass measures each age, takes its catch, and moves its survivors up.
    var probes: array<f32, 1u + SPAWNINGS + PROBES>;
    var younger = 0.0;
    for (var i = 0u; i < NUMBERS; i++) {
        let n = cell(i);
        let m = mortality(drivers, i);
        let fishing = pressure(rates, i);
        var exposed = present(drivers, i);
        if FISHING != PULSE {
            exposed *= mean_alive(competing(drivers, i) + fishing);
        }
        for (var p = 0u; p < 1u + SPAWNINGS + PROBES; p++) {
            let alive = n * spared(fishing, probe_row(p, 2u, i)) * exp(-m * probe_row(p, 1u, i));
            probes[p] += probe_row(p, 0u, i) * select(alive, exposed, probe_row(p, 3u, i) != 0.0);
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
        set_cell(i, younger + select(0.0, survivors, PLUS_GROUP == 1u && (i + 1u) % AGES == 0u));
        younger = survivors;
    }

    out.biomass = probes[0];
    for (var p = 0u; p < SPAWNINGS; p++) {
        out.ssb += probes[1u + p];
    }
    for (var p = 0u; p < PROBES; p++) {
        out.probes[p] = probes[1u + SPAWNINGS + p];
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
    if FISHING != PULSE {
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
