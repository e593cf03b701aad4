// One year of the length model. The twin of src/model/stock/size/length.rs, which has the order of events.

fn at_size(i: u32) -> f32 { return cell(i); }
fn spare(i: u32, share: f32) { set_cell(i, cell(i) * share); }

fn step(drivers: Drivers) -> Outcome {
    let recruits = open_year(drivers);
    for (var season = 0u; season < SEASONS; season++) {
        let joining = select(recruits, cell(LAST_RECRUITS), season == 0u && cell(IS_FIRST_YEAR) != 0.0);
        for (var male = 0u; male < BINS; male++) {
            // The same bin of the immature females; that of the mature ones is BINS further on.
            let i = BINS + male;
            let immature = cell(i) + recruit_share(season, i) * joining;
            let chance = own_row(LENGTH_ROW_COUNT * season + LENGTH_ROW_MATURING, i);
            set_cell(male, cell(male) + recruit_share(season, male) * joining);
            set_cell(i, (1.0 - chance) * immature + TINY);
            set_cell(BINS + i, cell(BINS + i) + chance * immature);
        }
        open_season(drivers, season);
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
    }
    return close_year();
}
