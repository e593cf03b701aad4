// The Pella-Tomlinson production model. The twin of src/model/stock/production.rs, which has the equation.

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
    let pulse = pulse_shares(demands, out.exploitable, coefficient(COEFFICIENT_MAX_HARVEST));
    let below = -precise_log(max(biomass / coefficient(COEFFICIENT_CAPACITY), TINY));
    let room = below * mean_alive(coefficient(COEFFICIENT_SHAPE) * below);
    let expected = max(biomass * (coefficient(COEFFICIENT_GROWTH_RATE) * room + 1.0 - pulse.total), 0.0);
    let next = mix_recruits(drivers, expected, biomass);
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
        out.probes[p] = mix(biomass, next, coefficient(COEFFICIENT_COUNT + p));
    }
    return out;
}
