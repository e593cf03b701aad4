// Where a size-structured stock's coefficients and cells lie. The twin of src/stock/size/layout.rs.

const CLASSES = SIZE_GROUPS * BINS;
// After the numbers: last year's recruits, whether this is the first year, and the waiting SSBs.
const LAST_RECRUITS = CLASSES * WAITS;
const FIRST_YEAR_RUN = LAST_RECRUITS + 1u;
const WAITING_SSB = LAST_RECRUITS + 2u;

fn season_row(season: u32, row: u32, i: u32) -> f32 { return coefficient(SEASONS_AT + (3u * season + row) * CLASSES + i); }
fn season_mortality(season: u32, i: u32) -> f32 { return season_row(season, 0u, i); }
fn recruit_share(season: u32, i: u32) -> f32 { return season_row(season, 1u, i); }
fn berried(season: u32, i: u32) -> f32 { return season_row(season, 2u, i); }
fn own_row(row: u32, i: u32) -> f32 { return coefficient(OWN_AT + row * CLASSES + i); }

fn gear_row(g: u32, season: u32, row: u32, i: u32) -> f32 {
    return coefficient(GEARS_AT + (3u * (g * SEASONS + season) + row) * CLASSES + i);
}
fn vulnerability(g: u32, season: u32, i: u32) -> f32 { return gear_row(g, season, 0u, i); }
fn vulnerable_mass(g: u32, season: u32, i: u32) -> f32 { return gear_row(g, season, 1u, i); }
fn discard_mortality(g: u32, season: u32, i: u32) -> f32 { return gear_row(g, season, 2u, i); }
fn is_size_limited(g: u32) -> bool { return coefficient(TERMS_AT + 5u * TERMS + g) != 0.0; }

// A term's moment, probe, row, part, and 1 + the gear that catches it.
fn term_field(term: u32, field: u32) -> u32 { return u32(coefficient(TERMS_AT + 5u * term + field)); }
fn probe_weight(row: u32, i: u32) -> f32 { return coefficient(PROBES_AT + row * CLASSES + i); }

// The animals of one group that moult from each bin.
var<private> moulters: array<f32, BINS>;

// Those of `moulters` that grow into class i. Only the band of the matrix is read.
fn arrivals(season: u32, i: u32) -> f32 {
    let row = GROWTH_AT + ((season % GROWTH_SEASONS) * CLASSES + i) * (BINS + 2u);
    let end = u32(coefficient(row + 1u));
    var total = 0.0;
    for (var bin = u32(coefficient(row)); bin < end; bin++) {
        total += coefficient(row + 2u + bin) * moulters[bin];
    }
    return total;
}
