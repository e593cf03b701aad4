// One year of the length model. The twin of src/model/stock/size/length.rs, which has the order of events.

fn at_size(i: u32) -> f32 { return cell(i); }
fn spare(i: u32, share: f32) { set_cell(i, cell(i) * share); }

fn step(drivers: Drivers) -> Outcome {
    let recruits = open_year(drivers);
    for (var season = 0u; season < SEASONS; season++) {
        for (var area = 0u; area < AREAS; area++) { // unrolled
            // The first season's recruits are part of the unfished start.
            let at_start = cell(LAST_RECRUITS) * select(drivers.shares[area], 1.0, AREAS == 1u);
            let joining = select(recruits.parts[area], at_start, season == 0u && cell(IS_FIRST_YEAR) != 0.0);
            for (var male = area * IN_AREA; male < area * IN_AREA + BINS; male++) {
                // The same bin of the immature females; that of the mature ones is BINS further on.
                let i = BINS + male;
                let immature = cell(i) + recruit_share(season, i) * joining;
                let chance = own_row(LENGTH_ROW_COUNT * season + LENGTH_ROW_MATURING, i);
                set_cell(male, cell(male) + recruit_share(season, male) * joining);
                set_cell(i, (1.0 - chance) * immature + TINY);
                set_cell(BINS + i, cell(BINS + i) + chance * immature);
            }
        }
        open_season(drivers, season);
        if MOVES_BEFORE == 1u {
            move_in(season);
        }
        fish_season(drivers, season);
        for (var first = 0u; first < CLASSES; first += BINS) {
            var moulting = false;
            for (var i = first; i < first + BINS; i++) {
                let survivors = cell(i) * exp(-season_mortality(season, i) * drivers.mortality);
                let chance = own_row(LENGTH_ROW_COUNT * season + LENGTH_ROW_MOULTING, i);
                moulters[i - first] = chance * survivors;
                moulting |= chance > 0.0;
                set_cell(i, (1.0 - chance) * survivors);
            }
            for (var i = first; moulting && i < first + BINS; i++) {
                set_cell(i, cell(i) + arrivals(season, i));
            }
        }
        if MOVES_AFTER == 1u {
            move_in(season);
        }
    }
    return close_year();
}
