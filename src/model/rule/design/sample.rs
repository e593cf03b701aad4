//! Candidates spread evenly through ranges of parameters, for when a grid would be too large.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::{MAX_SAMPLE, Parameter, Values};
use crate::ground::error::Result;
use crate::language::document::Entry;
use crate::language::noise::Key;

#[derive(Clone, Copy)]
enum Method {
    Sobol,
    LatinHypercube,
}

const METHODS: [(&str, Method); 2] = [("sobol", Method::Sobol), ("latin_hypercube", Method::LatinHypercube)];

/// Replaces each range that has no steps with a value for each candidate of the `sample`.
pub fn draw(sample: &Entry, parameters: &mut [Parameter]) -> Result<()> {
    sample.only(&["method", "count", "seed"])?;
    let method = sample.or("method", Method::Sobol, |method| method.choice(&METHODS))?;
    let count = sample.need("count", "how many candidates to draw")?.count(1, MAX_SAMPLE)?;
    let seed = sample.or("seed", 1, |seed| seed.whole(0, u32::MAX.into()))? as u32;
    let mut dimensions = 0;
    for parameter in parameters {
        let Values::Range(from, to) = parameter.values else { continue };
        let shares = match method {
            Method::Sobol => sobol(count, dimensions, seed),
            Method::LatinHypercube => latin_hypercube(count, &parameter.name, seed),
        };
        let value = |share: f64| {
            if parameter.whole {
                (from + share * (to - from + 1.0)).floor().min(to)
            } else {
                from + share * (to - from)
            }
        };
        parameter.values = Values::Listed(shares.into_iter().map(value).collect());
        dimensions += 1;
    }
    if dimensions == 0 {
        let error = sample.key_error("there is nothing to sample");
        return Err(error.help("give a parameter as { from = ..., to = ... }, with no steps"));
    }
    Ok(())
}

/// One `dimension` of a Sobol sequence, from 0 to 1. It has 2¹⁶ points; each further 2¹⁶ are another scrambling of them.
fn sobol(count: usize, dimension: u32, seed: u32) -> Vec<f64> {
    let point = |i: u32| {
        let round = i >> 16;
        let scrambling = seed.wrapping_add(round.wrapping_mul(0x9e37_79b9));
        f64::from(sobol_burley::sample(i & 0xffff, dimension, scrambling))
    };
    (0..count as u32).map(point).collect()
}

/// A random value in each of `count` equal parts of 0 to 1, in random order.
fn latin_hypercube(count: usize, parameter: &str, seed: u32) -> Vec<f64> {
    let mut rng = Key::new(seed.into(), "latin_hypercube", parameter).rng(0);
    let mut strata: Vec<usize> = (0..count).collect();
    strata.shuffle(&mut rng);
    let mut shares = Vec::new();
    for stratum in strata {
        shares.push((stratum as f64 + rng.random::<f64>()) / count as f64);
    }
    shares
}
