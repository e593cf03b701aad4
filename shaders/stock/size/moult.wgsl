// One year of the moult model. The twin of src/model/stock/size/moult.rs, which has the order of events.

// For each class: its numbers over all waits, and the share of them that fishing has spared.
var<private> class_numbers: array<f32, CLASSES>;
var<private> class_spared: array<f32, CLASSES>;

fn moult_chance(wait: u32, i: u32) -> f32 { return own_row(wait, i); }
fn moult_survival(i: u32) -> f32 { return own_row(WAITS, i); }
fn at_size(i: u32) -> f32 { return class_numbers[i]; }

fn spare(i: u32, share: f32) {
    class_numbers[i] *= share;
    class_spared[i] *= share;
}

fn half_survival(drivers: Drivers, i: u32) -> f32 {
    return exp(-0.5 * season_mortality(0u, i) * drivers.mortality);
}

fn step(drivers: Drivers) -> Outcome {
    let recruits = open_year(drivers);
    if MOVES_BEFORE == 1u {
        for (var i = 0u; i < CLASSES; i++) {
            class_numbers[i] = 0.0;
            for (var wait = 0u; wait < WAITS; wait++) {
                class_numbers[i] += cell(i * WAITS + wait);
            }
        }
        open_season(drivers, 0u);
        move_in(0u);
    }
    // The state is read once here and once at the end, as it may be too large for registers.
    var leaving: array<f32, CLASSES>;
    var staying: array<f32, CLASSES>;
    for (var i = 0u; i < CLASSES; i++) {
        // Over all waits: the numbers, those that will moult, and those that will not.
        var sums = vec3(0.0);
        for (var wait = 0u; wait < WAITS; wait++) {
            let chance = moult_chance(wait, i);
            sums += vec3(1.0, chance, 1.0 - chance) * cell(i * WAITS + wait);
        }
        let half = half_survival(drivers, i);
        class_numbers[i] = sums.x;
        leaving[i] = half * moult_survival(i) * sums.y;
        staying[i] = half * sums.z;
    }
    if MOVES_BEFORE == 0u {
        open_season(drivers, 0u);
    }

    var grown: array<f32, CLASSES>;
    for (var first = 0u; first < CLASSES; first += BINS) {
        for (var bin = 0u; bin < BINS; bin++) {
            moulters[bin] = leaving[first + bin];
        }
        for (var i = first; i < first + BINS; i++) {
            grown[i] = arrivals(0u, i);
            class_numbers[i] = staying[i] + grown[i];
            class_spared[i] = 1.0;
        }
    }
    fish_season(drivers, 0u);

    for (var i = 0u; i < CLASSES; i++) {
        let half = half_survival(drivers, i);
        let lasting = half * class_spared[i];
        var arriving = grown[i] * lasting + recruit_share(0u, i) * half * recruits.parts[i / IN_AREA];
        for (var wait = 0u; wait < WAITS; wait++) {
            let stayed = (1.0 - moult_chance(wait, i)) * cell(i * WAITS + wait) * (half * lasting);
            set_cell(i * WAITS + wait, arriving + select(0.0, stayed, wait == WAITS - 1u));
            arriving = stayed;
        }
    }
    if MOVES_AFTER == 1u {
        move_in(0u);
    }
    return close_year();
}
