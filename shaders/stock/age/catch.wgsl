// Solves the Baranov equations. The twin of src/model/stock/age/catch.rs, which has the method.

// A rate this near its target, as a fraction, has arrived.
const TOLERANCE = 4e-6;

// The catch wanted over the biomass `open` to the gear, or its effort if that is what it was given; at most the cap.
fn target_of(demand: Demand, open: f32) -> f32 {
    // The catch is bounded first: a shader may not overflow.
    let by_catch = per(min(demand.landings, 2.0 * cap() * max(open, TINY)), open);
    return min(select(by_catch, demand.effort, demand.by_effort != 0.0), cap());
}

fn steepening(z: f32) -> f32 {
    let held = min(z, 6.0);
    return (held * (-1.0 / 70.0) + 1.0 / 6.0) * held + 0.5;
}

// The rates at which each gear lands what it wants. `landable` is the most that is ever open to each.
fn solve_rates(season: Season, demands: array<Demand, GEARS>, landable: array<f32, GEARS>) -> array<f32, GEARS> {
    var least: array<f32, GEARS>;
    var by_catch = false;
    for (var g = 0u; g < GEARS; g++) { // unrolled
        least[g] = target_of(demands[g], landable[g]);
        by_catch |= demands[g].by_effort == 0.0;
    }
    var rates = least;
    for (var turn = 0u; by_catch && turn < MAX_STEPS; turn++) {
        // The biomass open to each gear, and how fast that falls as all rates rise together.
        var open = array<f32, GEARS>();
        var by_pressure = array<f32, GEARS>();
        for (var i = 0u; i < NUMBERS; i++) {
            let fishing = pressure(season, rates, i);
            let z = competing(season, i) + fishing;
            let alive = mean_alive(z);
            let exposed = present(season, i) * open_at(season, i) * alive;
            let falling = exposed * alive * steepening(z) * fishing;
            for (var g = 0u; g < GEARS; g++) { // unrolled
                open[g] += landed(season.number, g, i) * exposed;
                by_pressure[g] += landed(season.number, g, i) * falling;
            }
        }
        var targets: array<f32, GEARS>;
        var misses: array<f32, GEARS>;
        var is_astray = false;
        // For each ground, the sum of its rates, and of those that answer to the others.
        var all_rates = array<f32, GROUNDS>();
        var free_rates = array<f32, GROUNDS>();
        var is_free: array<f32, GEARS>;
        for (var g = 0u; g < GEARS; g++) { // unrolled
            targets[g] = target_of(demands[g], open[g]);
            misses[g] = targets[g] - rates[g];
            is_astray |= abs(misses[g]) > rates[g] * TOLERANCE;
            is_free[g] = f32(demands[g].by_effort == 0.0 && targets[g] < cap());
            all_rates[GROUND_OF_GEAR[g]] += rates[g];
            free_rates[GROUND_OF_GEAR[g]] += rates[g] * is_free[g];
        }
        if !is_astray {
            break;
        }

        var by_misses = array<f32, GEARS>();
        for (var i = 0u; i < NUMBERS; i++) {
            let z = competing(season, i) + pressure(season, rates, i);
            let alive = mean_alive(z);
            let falling = present(season, i) * open_at(season, i) * alive * alive * steepening(z) * pressure(season, misses, i);
            for (var g = 0u; g < GEARS; g++) { // unrolled
                by_misses[g] += landed(season.number, g, i) * falling;
            }
        }
        for (var g = 0u; g < GEARS; g++) { // unrolled
            let free_share = per(free_rates[GROUND_OF_GEAR[g]], all_rates[GROUND_OF_GEAR[g]]);
            let feedback = min(free_share * per(by_pressure[g], open[g]), select(0.75, 0.95, GEARS == GROUNDS));
            let knock_on = is_free[g] * targets[g] * per(by_misses[g], open[g]);
            rates[g] = min(max(targets[g] + knock_on / (1.0 - feedback), least[g]), cap());
        }
    }
    return rates;
}
