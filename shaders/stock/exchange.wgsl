// What goes into a stock's step and what comes out. The twin of src/model/stock/exchange.rs.
//
// A stock's shader defines `fn step(drivers: Drivers) -> Outcome`. It reads its coefficients with
// `coefficient(i)`, and its state with `cell(i)` and `set_cell(i, value)`.

const TINY = 1e-18;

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
    exploitable: array<f32, GEARS>,
    probes: array<f32, PROBES + 1u>,
}

struct Pulse {
    shares: array<f32, GEARS>,
    total: f32,
    capped: f32,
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

fn pulse_shares(demands: array<Demand, GEARS>, exploitable: array<f32, GEARS>, cap: f32) -> Pulse {
    var effort = 0.0;
    for (var g = 0u; g < GEARS; g++) {
        effort += demands[g].by_effort * demands[g].effort;
    }
    var pulse: Pulse;
    var asked = 0.0;
    for (var g = 0u; g < GEARS; g++) {
        let demand = demands[g];
        // The catch is bounded first: a shader may not overflow.
        var share = per(min(demand.landings, 2.0 * max(exploitable[g], TINY)), exploitable[g]) + demand.harvest;
        if demand.by_effort != 0.0 {
            share = demand.effort * mean_alive(effort);
        }
        asked += share;
        pulse.shares[g] = min(share, cap);
        pulse.total += pulse.shares[g];
    }
    pulse.capped = f32(asked > cap);
    if pulse.total > cap {
        for (var g = 0u; g < GEARS; g++) {
            pulse.shares[g] *= cap / pulse.total;
        }
        pulse.total = cap;
    }
    return pulse;
}
