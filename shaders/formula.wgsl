// The operations of a formula, on numbers that may be missing. The twin of src/ground/number/operations.rs.
//
// No operation here makes a NaN on purpose. One that comes of an overflow is told by its bits.

struct Value {
    x: f32,
    known: bool,
}

fn op_sure(x: f32) -> Value { return Value(x, true); }
fn op_missing() -> Value { return Value(0.0, false); }

fn value_from_bits(bits: u32) -> Value {
    let known = (bits & ~SIGN_BIT) <= EXPONENT_BITS;
    return Value(bitcast<f32>(select(0u, bits, known)), known);
}

fn value_bits(a: Value) -> u32 { return select(MISSING_BITS, bitcast<u32>(a.x), a.known); }
fn value_is_finite(a: Value) -> bool { return a.known & is_finite_bits(bitcast<u32>(a.x)); }
// An infinity is not finite, but it can still be compared.
fn value_is_ordered(a: Value) -> bool { return a.known & value_from_bits(bitcast<u32>(a.x)).known; }

fn value_choose(condition: bool, yes: Value, no: Value) -> Value {
    return Value(select(no.x, yes.x, condition), select(no.known, yes.known, condition));
}

fn op_neg(a: Value) -> Value { return Value(-a.x, a.known); }
fn op_abs(a: Value) -> Value { return Value(abs(a.x), a.known); }
fn op_exp(a: Value) -> Value { return Value(exp(a.x), value_is_ordered(a)); }
fn op_floor(a: Value) -> Value { return Value(floor(a.x), a.known); }
fn op_sqrt(a: Value) -> Value { return Value(sqrt(max(a.x, 0.0)), value_is_ordered(a) & (a.x >= 0.0)); }
fn op_known(a: Value) -> Value { return op_sure(f32(value_is_finite(a))); }
fn op_mean_alive(a: Value) -> Value { return Value(mean_alive(a.x), a.known); }

fn op_ln(a: Value) -> Value {
    return Value(select(a.x, precise_log(a.x), value_is_finite(a)), a.known & (a.x > 0.0));
}

fn op_add(a: Value, b: Value) -> Value { return Value(a.x + b.x, a.known & b.known); }
fn op_sub(a: Value, b: Value) -> Value { return Value(a.x - b.x, a.known & b.known); }
fn op_mul(a: Value, b: Value) -> Value { return Value(a.x * b.x, a.known & b.known); }
fn op_div(a: Value, b: Value) -> Value { return Value(a.x / b.x, a.known & b.known); }

// A GPU's division may be a last place out, which must not turn floor(15 / 5) into 2.
fn op_ratio(a: Value, b: Value) -> Value {
    let divisor = select(b.x, 1.0, b.x == 0.0);
    let quotient = a.x / divisor;
    let whole = round(quotient);
    return Value(select(quotient, whole, whole * divisor == a.x), a.known & b.known & (b.x != 0.0));
}

fn value_compared(x: f32, a: Value, b: Value) -> Value { return Value(x, value_is_ordered(a) & value_is_ordered(b)); }
fn op_min(a: Value, b: Value) -> Value { return value_compared(min(a.x, b.x), a, b); }
fn op_max(a: Value, b: Value) -> Value { return value_compared(max(a.x, b.x), a, b); }
fn op_less(a: Value, b: Value) -> Value { return value_compared(f32(a.x < b.x), a, b); }
fn op_less_or_equal(a: Value, b: Value) -> Value { return value_compared(f32(a.x <= b.x), a, b); }
fn op_equal(a: Value, b: Value) -> Value { return value_compared(f32(a.x == b.x), a, b); }
fn op_or_else(a: Value, b: Value) -> Value { return value_choose(value_is_finite(a), a, b); }

fn op_select(condition: Value, yes: Value, no: Value) -> Value {
    let chosen = value_choose(condition.x != 0.0, yes, no);
    return Value(chosen.x, chosen.known & value_is_ordered(condition));
}

// A statistic of a window of years takes them in one at a time, newest first, and skips the missing.
struct Tally {
    x: f32,
    count: f32,
}

fn tally_sum(tally: Tally, a: Value) -> Tally {
    let counts = value_is_finite(a);
    return Tally(tally.x + select(0.0, a.x, counts), tally.count + f32(counts));
}

fn tally_extreme(tally: Tally, a: Value, beats: bool) -> Tally {
    let counts = value_is_finite(a);
    return Tally(select(tally.x, a.x, counts & (beats | (tally.count == 0.0))), tally.count + f32(counts));
}

fn tally_lowest(tally: Tally, a: Value) -> Tally { return tally_extreme(tally, a, a.x < tally.x); }
fn tally_highest(tally: Tally, a: Value) -> Tally { return tally_extreme(tally, a, a.x > tally.x); }
fn op_tally(tally: Tally) -> Value { return Value(tally.x, tally.count > 0.0); }
fn op_mean(tally: Tally) -> Value { return op_ratio(op_sure(tally.x), op_sure(tally.count)); }

// Sums for least squares. Time t and value y are taken from the newest known point, which keeps
// their digits and makes the slope of a constant exactly 0.
struct Trend {
    count: f32,
    now: f32,
    origin: f32,
    t: f32,
    tt: f32,
    y: f32,
    ty: f32,
}

fn tally_slope(sums: Trend, a: Value) -> Trend {
    let counts = value_is_finite(a);
    let started = sums.count > 0.0;
    let now = select(0.0, sums.now - 1.0, started);
    let origin = select(a.x, sums.origin, started);
    let t = select(0.0, now, counts);
    let y = select(0.0, a.x - origin, counts);
    return Trend(sums.count + f32(counts), now, origin, sums.t + t, sums.tt + t * t, sums.y + y, sums.ty + t * y);
}

// slope = (n Σty − Σt Σy) / (n Σt² − (Σt)²), for each year.
fn op_slope(sums: Trend) -> Value {
    let spread = op_sure(sums.count * sums.tt - sums.t * sums.t);
    return op_ratio(op_sure(sums.count * sums.ty - sums.t * sums.y), spread);
}
