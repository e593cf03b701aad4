// Functions that WGSL lacks, or gives too roughly. The twin of src/ground/lanes.rs.

// The natural logarithm of a positive number. WGSL's own may be wrong by 2^-21 near 1, which is all
// of a small logarithm.
//
// With x = m 2^exponent and m between √½ and √2, ln x = exponent ln 2 + 2 artanh s, where s = (m − 1) / (m + 1).
fn precise_log(x: f32) -> f32 {
    const ROOT_HALF_BITS = 0x3f3504f3;
    let bits = bitcast<i32>(x);
    let exponent = (bits - ROOT_HALF_BITS) >> 23u;
    let m = bitcast<f32>(bits - (exponent << 23u));
    let s = (m - 1.0) / (m + 1.0);
    let q = s * s;
    return f32(exponent) * 0.6931472 + s * (((0.29871726 * q + 0.39977542) * q + 0.66666776) * q + 2.0);
}

// (1 - e^-z) / z, by its series where the subtraction would lose digits.
fn mean_alive(z: f32) -> f32 {
    let series = 1.0 - z * (0.5 - z * (1.0 / 6.0 - z * (1.0 / 24.0 - z * (1.0 / 120.0 - z * (1.0 / 720.0)))));
    let small = abs(z) < 0.25;
    return select((1.0 - exp(-z)) / select(z, 1.0, small), series, small);
}
