// Reads an age-structured stock's coefficients. src/model/stock/age/layout.rs says where each lies, and gives the
// constants for it.
//
// `i` is a cell (one age of one group), and `g` a gear.

const GROUPS = AREAS * SEXES * GROWTH_GROUPS;
const NUMBERS = GROUPS * AGES;
const IN_AREA = NUMBERS / AREAS;
const IS_PULSE = FISHING == FISHING_PULSE;

fn stock_row(season: u32, row: u32, i: u32) -> f32 {
    return coefficient(SINGLE_COUNT + (season * (STOCK_ROW_COUNT + GEAR_ROW_COUNT * GEARS) + row) * NUMBERS + i);
}

fn gear_row(season: u32, g: u32, row: u32, i: u32) -> f32 {
    return stock_row(season, STOCK_ROW_COUNT + GEAR_ROW_COUNT * g + row, i);
}

fn term_row(term: u32, row: u32, i: u32) -> f32 {
    return coefficient(TERMS_AT + (PROBE_ROW_COUNT * term + row) * NUMBERS + i);
}

fn cap() -> f32 { return coefficient(SINGLE_CAP); }
fn killed(season: u32, g: u32, i: u32) -> f32 { return gear_row(season, g, GEAR_ROW_KILLED, i); }
fn landed(season: u32, g: u32, i: u32) -> f32 { return gear_row(season, g, GEAR_ROW_LANDED, i); }
fn settling(season: u32, group: u32) -> f32 { return coefficient(SETTLING_AT + season * GROUPS + group); }

// A group's part of some recruits.
fn part_of(group: u32, recruits: Recruits) -> f32 {
    let female = coefficient(SINGLE_FEMALE_SHARE);
    let sex = (group / GROWTH_GROUPS) % SEXES;
    let area = group / (GROWTH_GROUPS * SEXES);
    return recruits.parts[area * GROWTH_GROUPS + group % GROWTH_GROUPS] * select(1.0 - female, female, sex == 0u);
}

// What one season needs of the drivers.
struct Season {
    number: u32,
    // Multiplies natural mortality.
    mortality_factor: f32,
    // The share of each area that is open.
    open: array<f32, AREAS>,
}

fn natural(season: Season, i: u32) -> f32 {
    return stock_row(season.number, STOCK_ROW_MORTALITY, i) * season.mortality_factor;
}

fn open_at(season: Season, i: u32) -> f32 {
    if AREAS == 1u {
        return 1.0;
    }
    return season.open[i / IN_AREA];
}

// The numbers alive when the gears reach them.
fn present(season: Season, i: u32) -> f32 {
    if FISHING == FISHING_CONTINUOUS {
        return cell(i);
    }
    return cell(i) * exp(-natural(season, i) * stock_row(season.number, STOCK_ROW_FISHING_TIME, i));
}

// The mortality that competes with fishing while it lasts.
fn competing(season: Season, i: u32) -> f32 {
    return select(0.0, natural(season, i), FISHING == FISHING_CONTINUOUS);
}

fn pressure(season: Season, rates: array<f32, GEARS>, i: u32) -> f32 {
    var total = 0.0;
    for (var g = 0u; g < GEARS; g++) { // unrolled
        total += killed(season.number, g, i) * rates[g];
    }
    return total * open_at(season, i);
}
