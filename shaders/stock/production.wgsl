// The Pella-Tomlinson production model. The twin of src/stock/production.rs, which has the equation.

fn step(drivers: Drivers) -> Outcome {
    let biomass = cell(0u);
    var out: Outcome;
    var demands = drivers.demands;
    for (var g = 0u; g < GEARS; g++) {
        out.exploitable[g] = biomass;
        if demands[g].by_effort != 0.0 {
            demands[g] = Demand(0.0, demands[g].effort, 0.0, 0.0);
        }
    }
    let pulse = pulse_shares(demands, out.exploitable, coefficient(3u));
    let below = -precise_log(max(biomass / coefficient(1u), TINY));
    let room = below * mean_alive(coefficient(2u) * below);
    let next = mix_recruits(drivers, max(biomass * (coefficient(0u) * room + 1.0 - pulse.total), 0.0), biomass);
    set_cell(0u, next);

    out.ssb = biomass;
    out.biomass = biomass;
    out.harvest = pulse.total;
    out.f = pulse.total;
    out.capped = pulse.capped;
    for (var g = 0u; g < GEARS; g++) {
        out.landings[g] = pulse.shares[g] * biomass;
    }
    for (var p = 0u; p < PROBES; p++) {
        out.probes[p] = mix(biomass, next, coefficient(4u + p));
    }
    return out;
}
