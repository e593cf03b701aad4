// A stock's areas. The twin of src/model/stock/areas.rs, which has the equation and gives the constants.

fn fishes_in(gear: u32, area: u32) -> bool {
    return ((AREAS_OF_GEAR[gear] >> area) & 1u) == 1u;
}

// Moves the animals in the first `in_area` cells of each area. The routes' rows start at coefficient `rows_at`, and
// `repeat` neighbouring cells share each of their values.
fn move_animals(rows_at: u32, in_area: u32, repeat: u32) {
    for (var i = 0u; i < in_area; i++) {
        var before: array<f32, AREAS>;
        var leaving = array<f32, AREAS>();
        var arriving = array<f32, AREAS>();
        for (var area = 0u; area < AREAS; area++) { // unrolled
            before[area] = cell(area * in_area + i);
        }
        for (var route = 0u; route < ROUTES; route++) { // unrolled
            let share = coefficient(rows_at + (route * in_area + i) / repeat);
            leaving[ROUTE_FROM[route]] += share;
            arriving[ROUTE_TO[route]] += share * before[ROUTE_FROM[route]];
        }
        for (var area = 0u; area < AREAS; area++) { // unrolled
            set_cell(area * in_area + i, max(1.0 - leaving[area], 0.0) * before[area] + arriving[area]);
        }
    }
}
