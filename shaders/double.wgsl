// Double precision, which WGSL lacks, in whole-number arithmetic. Every result has the bits that IEEE 754 prescribes, so
// no liberty that a GPU takes with its own floating point can change one.

// 64 bits, the low word first: a double as it lies in memory, or a whole number.
alias Wide = vec2u;

const ZERO = Wide();
const ONE = Wide(0u, 0x3ff00000u);
const INFINITY = Wide(0u, 0x7ff00000u);
const MISSING = Wide(0u, 0x7ff80000u);

fn is_zero(a: Wide) -> bool { return (a.x | (a.y & ~SIGN_BIT)) == 0u; }
fn is_finite(a: Wide) -> bool { return (a.y & INFINITY.y) != INFINITY.y; }
fn is_missing(a: Wide) -> bool { return is_below(INFINITY, magnitude(a)); }
fn magnitude(a: Wide) -> Wide { return Wide(a.x, a.y & ~SIGN_BIT); }
fn negated(a: Wide) -> Wide { return Wide(a.x, a.y ^ SIGN_BIT); }
fn one_if(condition: bool) -> Wide { return select(ZERO, ONE, condition); }

// These five take whole numbers.
fn is_below(a: Wide, b: Wide) -> bool { return (a.y < b.y) | ((a.y == b.y) & (a.x < b.x)); }
fn plus(a: Wide, b: Wide) -> Wide { return Wide(a.x + b.x, a.y + b.y + u32(a.x + b.x < a.x)); }
fn minus(a: Wide, b: Wide) -> Wide { return Wide(a.x - b.x, a.y - b.y - u32(a.x < b.x)); }

// By fewer than 64 places. A shift by 32 would be one by 0, hence the two steps.
fn shifted_up(a: Wide, places: u32) -> Wide {
    let few = places & 31u;
    return select(Wide(a.x << few, (a.y << few) | ((a.x >> 1u) >> (31u - few))), Wide(0u, a.x << few), places >= 32u);
}

fn shifted_down(a: Wide, places: u32) -> Wide {
    let few = places & 31u;
    return select(Wide((a.x >> few) | ((a.y << 1u) << (31u - few)), a.y >> few), Wide(a.y >> few, 0u), places >= 32u);
}

// The lowest bit is set if any was lost, which is all that rounding needs to know of them.
fn shifted_down_sticky(a: Wide, places: u32) -> Wide {
    let kept = shifted_down(a, min(places, 63u));
    return kept | Wide(u32(any(shifted_up(kept, min(places, 63u)) != a)), 0u);
}

fn whole_product(a: u32, b: u32) -> Wide {
    let low = (a & 0xffffu) * (b & 0xffffu);
    let middle = (a >> 16u) * (b & 0xffffu) + (low >> 16u);
    let other_middle = (a & 0xffffu) * (b >> 16u) + (middle & 0xffffu);
    return Wide(a * b, (a >> 16u) * (b >> 16u) + (middle >> 16u) + (other_middle >> 16u));
}

// A size: digits × 2^(exponent − 1023 − 62).
struct Parts {
    exponent: i32,
    digits: Wide,
}

// Moves the leading digit to bit 62, which leaves ten bits to round by.
fn normalised(parts: Parts) -> Parts {
    let leading = select(firstLeadingBit(parts.digits.x | 1u), 32u + firstLeadingBit(parts.digits.y), parts.digits.y != 0u);
    return Parts(parts.exponent - i32(62u - leading), shifted_up(parts.digits, 62u - leading));
}

// The digits end at bit 9, so that two such can be added.
fn unpacked(a: Wide) -> Parts {
    let exponent = (a.y >> 20u) & 0x7ffu;
    let digits = Wide(a.x, (a.y & 0xfffffu) | select(0u, 0x100000u, exponent > 0u));
    return Parts(i32(max(exponent, 1u)) + 1, shifted_up(digits, 9u));
}

// The nearest double, or at a tie the even one. `sign` is 0 or SIGN_BIT.
fn packed(sign: u32, size: Parts) -> Wide {
    var parts = normalised(size);
    if parts.exponent < 1 {
        parts = Parts(1, shifted_down_sticky(parts.digits, u32(1 - parts.exponent)));
    }
    let digits = shifted_down(plus(parts.digits, Wide(0x1ffu + ((parts.digits.x >> 10u) & 1u), 0u)), 10u);
    // The leading digit, and any carry from rounding, add to the exponent.
    let finite = Wide(digits.x, digits.y + (u32(parts.exponent - 1) << 20u));
    return select(select(finite, INFINITY, parts.exponent > 2046), ZERO, all(size.digits == ZERO)) | Wide(0u, sign);
}

fn sum(a: Wide, b: Wide) -> Wide {
    let swaps = is_below(magnitude(a), magnitude(b));
    let large = select(a, b, swaps);
    let small = select(b, a, swaps);
    let are_opposed = ((a.y ^ b.y) & SIGN_BIT) != 0u;
    let cancel = are_opposed & all(magnitude(a) == magnitude(b));
    let first = unpacked(large);
    let second = unpacked(small);
    let aligned = shifted_down_sticky(second.digits, u32(first.exponent - second.exponent));
    let digits = select(plus(first.digits, aligned), minus(first.digits, aligned), are_opposed);
    let finite = packed(select(large.y & SIGN_BIT, 0u, cancel), Parts(first.exponent, digits));
    return select(select(large, MISSING, cancel), finite, is_finite(large));
}

fn product(a: Wide, b: Wide) -> Wide {
    let sign = (a.y ^ b.y) & SIGN_BIT;
    let first = normalised(unpacked(a));
    let second = normalised(unpacked(b));
    let low = whole_product(first.digits.x, second.digits.x);
    let crossed = plus(whole_product(first.digits.x, second.digits.y), whole_product(first.digits.y, second.digits.x));
    let middle = plus(crossed, Wide(low.y, 0u));
    let high = plus(whole_product(first.digits.y, second.digits.y), Wide(middle.y, 0u));
    let digits = high | Wide(u32((middle.x | low.x) != 0u), 0u);
    let finite = packed(sign, Parts(first.exponent + second.exponent - 1021, digits));
    let has_no_value = is_missing(a) | is_missing(b) | is_zero(a) | is_zero(b);
    return select(select(INFINITY | Wide(0u, sign), MISSING, has_no_value), finite, is_finite(a) & is_finite(b));
}

// Long division, ten bits at a time. The divisor's high word gives each digit, or one less.
fn quotient(a: Wide, b: Wide) -> Wide {
    let sign = (a.y ^ b.y) & SIGN_BIT;
    let first = normalised(unpacked(a));
    let second = normalised(unpacked(b));
    let divisor = shifted_down(second.digits, 10u);
    var remainder = shifted_down(first.digits, 10u);
    var digits = ZERO;
    for (var turn = 0u; turn < 6u; turn++) {
        remainder = shifted_up(remainder, 10u);
        let digit = remainder.y / (divisor.y + 1u);
        remainder = minus(remainder, whole_product(digit, divisor.x) + Wide(0u, digit * divisor.y));
        let is_short = !is_below(remainder, divisor);
        remainder = select(remainder, minus(remainder, divisor), is_short);
        digits = plus(shifted_up(digits, 10u), Wide(digit + u32(is_short), 0u));
    }
    digits.x |= u32(any(remainder != ZERO));
    let finite = packed(sign, Parts(first.exponent - second.exponent + 1025, digits));
    if is_missing(a) | is_missing(b) | (is_zero(a) & is_zero(b)) | !(is_finite(a) | is_finite(b)) {
        return MISSING;
    }
    return select(select(Wide(0u, sign), finite, is_finite(b)), INFINITY | Wide(0u, sign), is_zero(b) | !is_finite(a));
}

// One bit at a time, from two of the square's.
fn square_root(a: Wide) -> Wide {
    if is_zero(a) | all(a == INFINITY) {
        return a;
    }
    if !is_below(a, INFINITY) {
        return MISSING;
    }
    let parts = normalised(unpacked(a));
    let power = parts.exponent - 1023;
    var unread = shifted_up(parts.digits, u32(power & 1));
    var remainder = ZERO;
    var digits = ZERO;
    for (var turn = 0u; turn < 56u; turn++) {
        remainder = shifted_up(remainder, 2u) | Wide(unread.y >> 30u, 0u);
        unread = shifted_up(unread, 2u);
        let trial = shifted_up(digits, 2u) | Wide(1u, 0u);
        let fits = !is_below(remainder, trial);
        remainder = select(remainder, minus(remainder, trial), fits);
        digits = shifted_up(digits, 1u) | Wide(u32(fits), 0u);
    }
    digits.x |= u32(any(remainder != ZERO));
    return packed(0u, Parts((power >> 1u) + 1030, digits));
}

fn floored(a: Wide) -> Wide {
    let power = i32((a.y >> 20u) & 0x7ffu) - 1023;
    let is_negative = (a.y & SIGN_BIT) != 0u;
    if (power >= 52) | is_zero(a) {
        return a;
    }
    if power < 0 {
        return select(ZERO, negated(ONE), is_negative);
    }
    let fraction = shifted_down(Wide(0xffffffffu, 0xfffffu), u32(power));
    return select(a, plus(a, fraction), is_negative) & ~fraction;
}

// Whether a < b, for two that are not missing.
fn is_less(a: Wide, b: Wide) -> bool {
    let are_negative = vec2((a.y & SIGN_BIT) != 0u, (b.y & SIGN_BIT) != 0u);
    let by_bits = select(is_below(a, b), is_below(b, a), any(are_negative));
    return by_bits & !(is_zero(a) & is_zero(b));
}
