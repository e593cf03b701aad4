// What goes into a stock's step and what comes out. The twin of src/model/stock/exchange.rs.
//
// A stock's shader defines `fn step(drivers: Drivers) -> Outcome`. It reads its coefficients with
// `coefficient(i)`, and its state with `cell(i)` and `set_cell(i, value)`.
//
// A loop marked `// unrolled` is written out turn by turn before the shader is compiled (src/engine/gpu/text.rs).

const TINY = 1e-18;
// The recruits are divided into a part for each area and growth group.
const PARTS = AREAS * GROWTH_GROUPS;

struct Demand {
    landings: f32,
    harvest: f32,
    effort: f32,
    by_effort: f32,
}

struct Drivers {
    curve: Curve,
    recruitment: f32,
    carry: f32,
    shock: f32,
    mortality: f32,
    demands: array<Demand, GEARS * SEASONS>,
    // An array cannot be empty, so this one and `probes` have a spare element.
    levers: array<f32, LEVERS * SEASONS + 1u>,
    closed: array<f32, AREAS * SEASONS>,
    shares: array<f32, PARTS>,
}

struct Outcome {
    ssb: f32,
    biomass: f32,
    recruits: f32,
    new_recruits: f32,
    discards: f32,
    harvest: f32,
    f: f32,
    capped: f32,
    landings: array<f32, GEARS * SEASONS>,
    rates: array<f32, GEARS * SEASONS>,
    exploitable: array<f32, GEARS>,
    dead_discards: array<f32, GEARS>,
    area_ssb: array<f32, AREAS>,
    area_biomass: array<f32, AREAS>,
    area_landings: array<f32, AREAS>,
    probes: array<f32, PROBES + 1u>,
}

struct Pulse {
    shares: array<f32, GEARS>,
    total: f32,
    capped: f32,
    // The pulse as fishing mortality: in all, and for each gear.
    f: f32,
    rates: array<f32, GEARS>,
}

struct Recruits {
    total: f32,
    parts: array<f32, PARTS>,
}

fn per(x: f32, amount: f32) -> f32 {
    return x / max(amount, TINY);
}

fn wanted(demand: Demand, exploitable: f32) -> f32 {
    return demand.landings + demand.harvest * exploitable;
}

fn mix_recruits(drivers: Drivers, expected: f32, previous: f32) -> f32 {
    return drivers.shock * (drivers.carry * previous + (1.0 - drivers.carry) * expected * drivers.recruitment);
}

fn recruit(drivers: Drivers, spawners: array<f32, POOLS>, previous: f32) -> Recruits {
    var made: Recruits;
    if POOLS == 1u {
        made.total = mix_recruits(drivers, expected_recruits(drivers.curve, spawners[0]), previous);
        for (var part = 0u; part < PARTS; part++) { // unrolled
            made.parts[part] = made.total * select(drivers.shares[part], 1.0, PARTS == 1u);
        }
        return made;
    }
    var all = 0.0;
    for (var part = 0u; part < PARTS; part++) { // unrolled
        let pool = (part / GROWTH_GROUPS) % POOLS;
        let as_in_all = spawners[pool] * per(drivers.curve.ssb0, drivers.curve.area_ssb0[pool]);
        made.parts[part] = drivers.shares[part] * expected_recruits(drivers.curve, as_in_all);
        all += made.parts[part];
    }
    made.total = mix_recruits(drivers, all, previous);
    for (var part = 0u; part < PARTS; part++) { // unrolled
        made.parts[part] = made.total * per(made.parts[part], all);
    }
    return made;
}

// The spawners that make recruits: the stock's, or each area's.
fn spawners_of(out: Outcome) -> array<f32, POOLS> {
    var spawners: array<f32, POOLS>;
    for (var pool = 0u; pool < POOLS; pool++) { // unrolled
        spawners[pool] = select(out.area_ssb[pool], out.ssb, POOLS == 1u);
    }
    return spawners;
}

// The share of an area that is open.
fn open_share(drivers: Drivers, area: u32, season: u32) -> f32 {
    if AREAS == 1u {
        return 1.0;
    }
    return 1.0 - drivers.closed[area * SEASONS + season];
}

fn pulse_shares(demands: array<Demand, GEARS>, exploitable: array<f32, GEARS>, cap: f32) -> Pulse {
    var effort: array<f32, GROUNDS>;
    for (var g = 0u; g < GEARS; g++) { // unrolled
        effort[GROUND_OF_GEAR[g]] += demands[g].by_effort * demands[g].effort;
    }
    var pulse: Pulse;
    var asked: array<f32, GROUNDS>;
    var taken: array<f32, GROUNDS>;
    for (var g = 0u; g < GEARS; g++) { // unrolled
        let demand = demands[g];
        // The catch is bounded first: a shader may not overflow.
        var share = per(min(demand.landings, 2.0 * max(exploitable[g], TINY)), exploitable[g]) + demand.harvest;
        if demand.by_effort != 0.0 {
            share = demand.effort * mean_alive(effort[GROUND_OF_GEAR[g]]);
        }
        asked[GROUND_OF_GEAR[g]] += share;
        pulse.shares[g] = min(share, cap);
        taken[GROUND_OF_GEAR[g]] += pulse.shares[g];
    }
    var f: array<f32, GROUNDS>;
    for (var ground = 0u; ground < GROUNDS; ground++) { // unrolled
        pulse.capped = max(pulse.capped, f32(asked[ground] > cap));
        pulse.total += min(taken[ground], cap);
        f[ground] = -precise_log(max(1.0 - min(taken[ground], cap), 1e-6));
        pulse.f += f[ground];
    }
    for (var g = 0u; g < GEARS; g++) { // unrolled
        let all = taken[GROUND_OF_GEAR[g]];
        pulse.rates[g] = per(pulse.shares[g], all) * f[GROUND_OF_GEAR[g]];
        if all > cap {
            pulse.shares[g] *= cap / all;
        }
    }
    return pulse;
}
