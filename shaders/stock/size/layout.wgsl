// Reads a size-structured stock's coefficients and cells. src/model/stock/size/layout.rs says where each lies,
// and gives the constants for it.
//
// `i` is a class (one size bin of one group in one area), and `g` a gear.

const IN_AREA = SIZE_GROUPS * BINS;
const CLASSES = AREAS * IN_AREA;
const LAST_RECRUITS = CLASSES * WAITS + REMEMBERED_LAST_RECRUITS;
const IS_FIRST_YEAR = CLASSES * WAITS + REMEMBERED_IS_FIRST_YEAR;
const WAITING_SSB = CLASSES * WAITS + REMEMBERED_WAITING_SSB;

fn bin_size(i: u32, which: u32) -> f32 {
    return coefficient(BINS_AT + BIN_SIZE_COUNT * (i % BINS) + which);
}

fn season_row(season: u32, row: u32, i: u32) -> f32 {
    return coefficient(SEASONS_AT + (SEASON_ROW_COUNT * season + row) * CLASSES + i);
}
fn season_mortality(season: u32, i: u32) -> f32 { return season_row(season, SEASON_ROW_MORTALITY, i); }
fn recruit_share(season: u32, i: u32) -> f32 { return season_row(season, SEASON_ROW_RECRUITS, i); }
fn berried(season: u32, i: u32) -> f32 { return season_row(season, SEASON_ROW_BERRIED, i); }

fn own_row(row: u32, i: u32) -> f32 { return coefficient(OWN_AT + row * CLASSES + i); }

fn gear_row(g: u32, season: u32, row: u32, i: u32) -> f32 {
    return coefficient(GEARS_AT + (GEAR_ROW_COUNT * (g * SEASONS + season) + row) * CLASSES + i);
}
fn vulnerability(g: u32, season: u32, i: u32) -> f32 { return gear_row(g, season, GEAR_ROW_VULNERABILITY, i); }
fn vulnerable_mass(g: u32, season: u32, i: u32) -> f32 { return gear_row(g, season, GEAR_ROW_MASS, i); }
fn discard_mortality(g: u32, season: u32, i: u32) -> f32 { return gear_row(g, season, GEAR_ROW_DISCARD_MORTALITY, i); }
fn is_size_limited(g: u32) -> bool { return coefficient(TERMS_AT + TERM_FIELD_COUNT * TERMS + g) != 0.0; }

fn term_field(term: u32, field: u32) -> u32 { return u32(coefficient(TERMS_AT + TERM_FIELD_COUNT * term + field)); }
fn probe_weight(row: u32, i: u32) -> f32 { return coefficient(PROBES_AT + row * CLASSES + i); }

fn move_in(season: u32) {
    move_animals(ROUTES_AT + season * ROUTES * IN_AREA, IN_AREA * WAITS, WAITS);
}

// The animals of one group that moult from each bin.
var<private> moulters: array<f32, BINS>;

// Those of `moulters` that grow into class i. Only the band of the matrix is read.
fn arrivals(season: u32, i: u32) -> f32 {
    let row = GROWTH_AT + ((season % GROWTH_SEASONS) * CLASSES + i) * (BAND_COUNT + BINS);
    let end = u32(coefficient(row + BAND_END));
    var total = 0.0;
    for (var bin = u32(coefficient(row + BAND_FIRST)); bin < end; bin++) {
        total += coefficient(row + BAND_COUNT + bin) * moulters[bin];
    }
    return total;
}
