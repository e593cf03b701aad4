// Runs a tape of histories and reference points, one replicate in each invocation. The twin of
// src/language/tape/execute.rs, whose bits it gives.
//
// src/language/tape/flat describes the steps and the rows. src/engine/gpu/tape.rs puts the constants before this.

struct Stretch {
    replicates: u32,
    // The step to stop before, and the most to take on the way.
    end: u32,
    most_steps: u32,
}

@group(0) @binding(0) var<uniform> stretch: Stretch;
@group(0) @binding(2) var<storage> steps: array<vec4u>;
@group(0) @binding(3) var<storage> numbers: array<Wide>;
@group(0) @binding(4) var<storage, read_write> rows: array<Wide>;

// With x = 2^k m, and m within a factor √2 of 1: k or m. Both are missing unless x is above 0, and infinite if it is.
fn split(operation: u32, x: Wide) -> Wide {
    let parts = normalised(unpacked(x));
    let from_one_to_two = shifted_down(parts.digits, 10u) + Wide(0u, 0x3fe00000u);
    let is_halved = from_one_to_two.y >= 0x3ff6a09eu;
    let power = parts.exponent - 1023 + i32(is_halved);
    let k = packed(select(0u, SIGN_BIT, power < 0), Parts(1023 + 62, Wide(u32(abs(power)), 0u)));
    let value = select(from_one_to_two - Wide(0u, u32(is_halved) << 20u), k, operation == PowerOfTwo);
    return select(value, select(MISSING, x, all(x == INFINITY)), is_zero(x) | !is_below(x, INFINITY));
}

// These five share one product and one sum.
fn arithmetic(operation: u32, a: Wide, b: Wide, latest: Wide) -> Wide {
    var value = a;
    if (operation != Add) & (operation != Sub) {
        value = product(a, select(b, latest, operation == TimesAdd));
    }
    if operation != Mul {
        value = sum(value, select(select(b, negated(b), operation == Sub), latest, operation == AddProduct));
    }
    return value;
}

fn comparison(operation: u32, a: Wide, b: Wide) -> Wide {
    let below = is_less(a, b);
    let above = is_less(b, a);
    var value = one_if(select(!above & ((operation == LessOrEqual) | !below), below, operation == Less));
    value = select(value, select(a, b, above), operation == Min);
    value = select(value, select(a, b, below), operation == Max);
    return select(value, MISSING, is_missing(a) | is_missing(b));
}

fn result(operation: u32, a: Wide, b: Wide, latest: Wide) -> Wide {
    var value = a;
    switch operation {
        case Add, Sub, Mul, AddProduct, TimesAdd: { value = arithmetic(operation, a, b, latest); }
        case Div, Ratio: { value = select(quotient(a, b), MISSING, (operation == Ratio) & is_zero(b)); }
        case Min, Max, Less, LessOrEqual, Equal: { value = comparison(operation, a, b); }
        case TwoTo: { value = Wide(0u, a.x << 20u); }
        case PowerOfTwo, NearOne: { value = split(operation, a); }
        case Neg: { value = negated(a); }
        case Abs: { value = magnitude(a); }
        case Sqrt: { value = square_root(a); }
        case Floor: { value = floored(a); }
        case Known: { value = one_if(is_finite(a)); }
        case OrElse: { value = select(b, a, is_finite(a)); }
        case Select: { value = select(select(a, b, is_zero(latest)), MISSING, is_missing(latest)); }
        default: {}
    }
    return value;
}

fn operand(place: u32, replicate: u32, latest: Wide) -> Wide {
    if place == LATEST {
        return latest;
    }
    if (place & NUMBER) != 0u {
        return numbers[place & ~NUMBER];
    }
    return rows[place * stretch.replicates + replicate];
}

@compute @workgroup_size(WORKGROUP)
fn run_tape(id: Invocation) {
    let replicate = invocation_index(id);
    if replicate >= stretch.replicates {
        return;
    }
    // Between dispatches the first row has the next step, and then the step that it idles until, times 2, plus 1 if a
    // guard has failed. The last row has the latest result.
    let last_row = arrayLength(&rows) - stretch.replicates;
    var next = rows[replicate].x;
    var idle_until = rows[replicate].y / 2u;
    var has_failed = rows[replicate].y % 2u != 0u;
    var latest = rows[last_row + replicate];
    for (var taken = 0u; (taken < stretch.most_steps) & (next < stretch.end); taken++) {
        next++;
        if next <= idle_until {
            continue;
        }
        idle_until = 0u;
        let step = steps[next - 1u];
        let a = operand(step.y, replicate, latest);
        let b = operand(step.z, replicate, latest);
        if step.x == Idle {
            idle_until = select(0u, step.w, is_zero(a));
        } else if step.x == Repeat {
            next = select(next, step.w, is_zero(a) & !is_zero(b));
        } else if (step.x == Guard) | (step.x == GuardOrMissing) {
            has_failed |= select(is_less(latest, a) | is_less(b, latest), step.x == Guard, is_missing(latest));
        } else {
            latest = result(step.x, a, b, latest);
            if step.w != LATEST {
                rows[step.w * stretch.replicates + replicate] = latest;
            }
        }
    }
    rows[replicate] = Wide(next, 2u * idle_until + u32(has_failed));
    rows[last_row + replicate] = latest;
    prove_finished();
}
