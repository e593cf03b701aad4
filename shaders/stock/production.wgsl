// The Pella-Tomlinson production model. The twin of src/model/stock/production.rs, which has the equation.

fn of_area(area: u32, which: u32) -> f32 {
    return coefficient(area * COEFFICIENT_COUNT + which);
}

fn step(drivers: Drivers) -> Outcome {
    var out: Outcome;
    for (var area = 0u; area < AREAS; area++) { // unrolled
        out.area_biomass[area] = cell(area);
        out.biomass += cell(area);
    }
    if MOVES_BEFORE == 1u {
        move_animals(ROUTES_AT, 1u, 1u);
    }

    var demands = drivers.demands;
    var open: array<f32, GEARS>;
    for (var g = 0u; g < GEARS; g++) { // unrolled
        for (var area = 0u; area < AREAS; area++) { // unrolled
            if fishes_in(g, area) {
                out.exploitable[g] += cell(area);
                open[g] += cell(area) * open_share(drivers, area, 0u);
            }
        }
        if demands[g].by_effort != 0.0 {
            demands[g] = Demand(0.0, demands[g].effort, 0.0, 0.0);
        } else if AREAS > 1u {
            demands[g] = Demand(wanted(demands[g], out.exploitable[g]), 0.0, 0.0, 0.0);
        }
    }
    let pulse = pulse_shares(demands, open, of_area(0u, COEFFICIENT_MAX_HARVEST));
    for (var area = 0u; area < AREAS; area++) { // unrolled
        var harvest = 0.0;
        for (var g = 0u; g < GEARS; g++) { // unrolled
            harvest += select(0.0, pulse.shares[g], fishes_in(g, area));
        }
        harvest *= open_share(drivers, area, 0u);
        let biomass = cell(area);
        let below = -precise_log(max(biomass / of_area(area, COEFFICIENT_CAPACITY), TINY));
        let room = below * mean_alive(of_area(area, COEFFICIENT_SHAPE) * below);
        let expected = max(biomass * (of_area(area, COEFFICIENT_GROWTH_RATE) * room + 1.0 - harvest), 0.0);
        let own_deviation = select(drivers.shares[area] * f32(AREAS), 1.0, AREAS == 1u);
        out.area_landings[area] = harvest * biomass;
        set_cell(area, mix_recruits(drivers, expected * own_deviation, biomass));
    }
    if MOVES_AFTER == 1u {
        move_animals(ROUTES_AT, 1u, 1u);
    }

    out.ssb = out.biomass;
    out.area_ssb = out.area_biomass;
    out.harvest = pulse.total;
    out.f = pulse.total;
    out.capped = pulse.capped;
    out.rates = pulse.shares;
    for (var g = 0u; g < GEARS; g++) { // unrolled
        out.landings[g] = pulse.shares[g] * open[g];
    }
    for (var p = 0u; p < PROBES; p++) { // unrolled
        let first = PROBES_AT + p * (1u + AREAS);
        for (var area = 0u; area < AREAS; area++) { // unrolled
            out.probes[p] += coefficient(first + 1u + area) * mix(out.area_biomass[area], cell(area), coefficient(first));
        }
    }
    return out;
}
