// Stock-recruitment curves. The twin of src/model/stock/recruitment/mod.rs, which has the equations.
// src/engine/gpu/curve.rs writes `formula_recruits`.

struct Curve {
    recruits0: f32,
    ssb0: f32,
    bend: f32,
    shape: f32,
    parameters: array<f32, CURVE_PARAMETERS + 1u>,
    area_ssb0: array<f32, POOLS>,
}

// A power of a number that is not negative; pow(0, y) is not defined in WGSL.
fn power(base: f32, exponent: f32) -> f32 {
    if exponent == 1.0 || base <= 0.0 {
        return base;
    }
    return pow(base, exponent);
}

fn expected_recruits(curve: Curve, ssb: f32) -> f32 {
    let s = ssb / curve.ssb0;
    if CURVE == CURVE_KIND_CONSTANT {
        return curve.recruits0;
    }
    if CURVE == CURVE_KIND_BEVERTON_HOLT {
        return curve.recruits0 * (curve.bend + 1.0) * s / (curve.bend + power(s, curve.shape));
    }
    if CURVE == CURVE_KIND_SEGMENTED {
        return curve.recruits0 * min(s / curve.bend, 1.0);
    }
    if CURVE == CURVE_KIND_RICKER_POWER {
        let held = min(s, 1.0);
        return curve.recruits0 * held * exp(curve.bend * power(1.0 - held, curve.shape));
    }
    if CURVE == CURVE_KIND_SURVIVAL {
        return curve.recruits0 * s * exp(curve.bend * (1.0 - power(s, curve.shape)));
    }
    if CURVE == CURVE_KIND_FORMULA {
        return formula_recruits(curve, ssb);
    }
    return curve.recruits0 * s * exp(curve.bend * (1.0 - s));
}
