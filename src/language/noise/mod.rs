//! Random draws. Each belongs to a seed, an operating model's name, a stream's name, a replicate
//! and a year, and to nothing else. The twin of `shaders/noise.wgsl`.
//!
//! The generator is Threefry-2x32 with 20 rounds (Salmon et al. 2011). Its key is a hash of the
//! seed and the two names. Its counter is the replicate and the pair of years; an even year takes
//! the first word and an odd year the second.

mod supplied;

use std::convert::Infallible;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8, u32x8};
use sha2::{Digest, Sha256};

pub use supplied::{PastDraws, Supplied, Wanted};

use crate::ground::lanes::{Vector, each, ln, polynomial, with_simd};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Normal,
    Uniform,
}

/// A source of yearly draws in an operating model.
#[derive(Clone, Debug)]
pub struct Stream {
    pub name: String,
    pub shape: Shape,
}

/// What sets one stream of one operating model apart from all others.
#[derive(Clone, Copy, Debug)]
pub struct Key(pub [u32; 2]);

impl Key {
    pub fn new(seed: u64, model: &str, stream: &str) -> Self {
        let mut hash = Sha256::new();
        hash.update(seed.to_le_bytes());
        hash.update((model.len() as u64).to_le_bytes());
        hash.update(model);
        hash.update(stream);
        let bytes = hash.finalize();
        Self([0, 4].map(|at| u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])))
    }

    /// Fills a row for each year from `first_year` with the draws of the replicates from `first`,
    /// counted from 0.
    pub fn fill(self, shape: Shape, first: usize, first_year: i32, rows: &mut [&mut [Vector]]) {
        with_simd!(simd => self.fill_with(simd, shape, first as u32, first_year, rows));
    }

    #[inline(always)]
    fn fill_with<S: Simd>(self, simd: S, shape: Shape, first: u32, first_year: i32, rows: &mut [&mut [Vector]]) {
        // Several vectors go through the rounds together, as each round waits on the last.
        const TOGETHER: usize = 5;
        let years = first_year..first_year + rows.len() as i32;
        let width = rows.first().map_or(0, |row| row.len());
        let lanes = u32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]);
        for pair in years.start >> 1..=(years.end - 1) >> 1 {
            for start in (0..width).step_by(TOGETHER) {
                let replicates = each!([lanes; TOGETHER], k => lanes + first.wrapping_add(8 * (start + k) as u32));
                let words = threefry(self.0, [replicates, [u32x8::splat(simd, pair as u32); TOGETHER]]);
                for (year, words) in (2 * pair..).zip(words).filter(|(year, _)| years.contains(year)) {
                    let mut draws = each!([Vector::default(); TOGETHER], k => Vector::of(uniform(words[k])));
                    if shape == Shape::Normal {
                        normal(simd, &mut draws);
                    }
                    rows[(year - first_year) as usize][start..]
                        .iter_mut()
                        .zip(draws)
                        .for_each(|(out, draws)| *out = draws);
                }
            }
        }
    }

    /// One replicate's draws for `years` years from `first_year`.
    pub fn draws(self, shape: Shape, replicate: usize, first_year: i32, years: usize) -> Vec<f64> {
        let word = |year: i32| threefry(self.0, [replicate as u32, (year >> 1) as u32])[(year & 1) as usize];
        let eights = (first_year..)
            .step_by(8)
            .take(years.div_ceil(8))
            .map(|from| std::array::from_fn(|k| word(from + k as i32)));
        let draws = eights.flat_map(|words: [u32; 8]| {
            with_simd!(simd => {
                let mut draws = [Vector::of(uniform(u32x8::load_array(simd, words)))];
                if shape == Shape::Normal {
                    normal(simd, &mut draws);
                }
                draws[0].0
            })
        });
        draws.take(years).map(f64::from).collect()
    }

    /// An endless stream of bits for one replicate, for draws that are not yearly.
    pub fn rng(self, replicate: usize) -> CounterRng {
        CounterRng { key: self, counter: [replicate as u32, 0] }
    }
}

pub struct CounterRng {
    key: Key,
    /// The replicate, and how many times it has drawn.
    counter: [u32; 2],
}

impl rand::TryRng for CounterRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|bits| bits as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let [low, high] = threefry(self.key.0, self.counter);
        self.counter[1] = self.counter[1].wrapping_add(1);
        Ok(u64::from(high) << 32 | u64::from(low))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.try_next_u64()?.to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

/// What Threefry needs of a 32-bit word, or of several side by side.
trait Words: Copy {
    fn plus(self, constant: u32) -> Self;
    fn mix(a: Self, b: Self, rotation: u32) -> (Self, Self);
}

impl Words for u32 {
    fn plus(self, constant: u32) -> Self {
        self.wrapping_add(constant)
    }
    fn mix(a: Self, b: Self, rotation: u32) -> (Self, Self) {
        (a.wrapping_add(b), b.rotate_left(rotation) ^ a.wrapping_add(b))
    }
}

impl<S: Simd, const N: usize> Words for [u32x8<S>; N] {
    #[inline(always)]
    fn plus(self, constant: u32) -> Self {
        each!(self, k => self[k] + constant)
    }
    #[inline(always)]
    fn mix(a: Self, b: Self, rotation: u32) -> (Self, Self) {
        let sum = each!(a, k => a[k] + b[k]);
        (sum, each!(b, k => (b[k] << rotation | b[k] >> (32 - rotation)) ^ sum[k]))
    }
}

#[inline(always)]
fn threefry<W: Words>(key: [u32; 2], counter: [W; 2]) -> [W; 2] {
    const ROTATIONS: [[u32; 4]; 2] = [[13, 15, 26, 6], [17, 29, 16, 24]];
    let keys = [key[0], key[1], key[0] ^ key[1] ^ 0x1BD1_1BDA];
    let (mut a, mut b) = (counter[0].plus(keys[0]), counter[1].plus(keys[1]));
    for block in 1..=5 {
        for rotation in ROTATIONS[(block - 1) % 2] {
            (a, b) = W::mix(a, b, rotation);
        }
        (a, b) = (a.plus(keys[block % 3]), b.plus(keys[(block + 1) % 3].wrapping_add(block as u32)));
    }
    [a, b]
}

/// The middle of one of 2²³ equal steps between 0 and 1.
#[inline(always)]
fn uniform<S: Simd>(bits: u32x8<S>) -> f32x8<S> {
    ((bits >> 9).bitcast::<i32x8<S>>().to_float::<f32x8<S>>() + 0.5) * (1.0 / 8_388_608.0)
}

/// Turns each share into its standard normal quantile, by the inverse error function of Giles (2011). Draws reach
/// 5.3 standard deviations.
#[inline(always)]
fn normal<S: Simd, const N: usize>(simd: S, vectors: &mut [Vector; N]) {
    const CENTRE: [f32; 9] = [
        2.810_226_4e-8,
        3.432_739_4e-7,
        -3.523_387_7e-6,
        -4.391_506_5e-6,
        2.185_808_7e-4,
        -1.253_725e-3,
        -4.177_681_6e-3,
        0.246_640_73,
        1.501_409_4,
    ];
    const TAIL: [f32; 9] = [
        -2.002_142_6e-4,
        1.009_505_6e-4,
        1.349_343_2e-3,
        -3.673_428_4e-3,
        5.739_507_7e-3,
        -7.622_461e-3,
        9.438_870_5e-3,
        1.001_674,
        2.832_976_8,
    ];
    let x = each!([f32x8::splat(simd, 0.0); N], k => vectors[k].load(simd) * 2.0 - 1.0);
    let logarithm = ln(simd, each!(x, k => (x[k] + 1.0) * (-x[k] + 1.0)));
    let centre = polynomial(simd, each!(x, k => -logarithm[k] - 2.5), CENTRE);
    for k in 0..N {
        let (mut scale, in_tail) = (centre[k], logarithm[k].simd_le(-5.0));
        if in_tail.any_true() {
            scale = in_tail.select(polynomial(simd, [(-logarithm[k]).sqrt() - 3.0], TAIL)[0], scale);
        }
        vectors[k] = Vector::of(scale * x[k] * std::f32::consts::SQRT_2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threefry_gives_the_known_answers_of_random123() {
        assert_eq!(threefry([0, 0], [0u32, 0]), [0x6b20_0159, 0x99ba_4efe]);
        assert_eq!(threefry([u32::MAX; 2], [u32::MAX; 2]), [0x1cb9_96fc, 0xbb00_2be7]);
        assert_eq!(threefry([0x1319_8a2e, 0x0370_7344], [0x243f_6a88u32, 0x85a3_08d3]), [0xc492_3a9c, 0x483d_f7a0]);
    }

    #[test]
    fn normal_draws_are_the_quantiles_of_the_uniform_ones() {
        let key = Key::new(1, "base", "recruitment");
        let (mut uniform, mut normal) = (vec![Vector::default(); 20_000], vec![Vector::default(); 20_000]);
        key.fill(Shape::Uniform, 0, 2001, &mut uniform.chunks_mut(1000).collect::<Vec<_>>());
        key.fill(Shape::Normal, 0, 2001, &mut normal.chunks_mut(1000).collect::<Vec<_>>());
        assert_eq!(uniform[1000].0[3], ((threefry(key.0, [3u32, 1001])[0] >> 9) as f32 + 0.5) / 8_388_608.0);
        for (p, z) in uniform.iter().flat_map(|v| v.0).zip(normal.iter().flat_map(|v| v.0)) {
            let tail = 0.5 * libm::erfc(f64::from(z.abs()) / std::f64::consts::SQRT_2);
            assert!((tail / f64::from(p.min(1.0 - p)) - 1.0).abs() < 2e-5, "{p} gave {z}");
            assert_eq!(z > 0.0, p > 0.5);
        }
    }

    #[test]
    fn a_draw_does_not_depend_on_what_is_drawn_with_it() {
        let key = Key::new(7, "base", "survey");
        let mut block = vec![Vector::default(); 3 * 5];
        key.fill(Shape::Normal, 10, -2, &mut block.chunks_mut(3).collect::<Vec<_>>());
        assert_eq!(key.draws(Shape::Normal, 10 + 8 + 5, 1, 1), [f64::from(block[3 * 3 + 1].0[5])]);
    }

    #[test]
    fn neighbouring_seeds_share_no_replicates() {
        let future = |seed, replicate| Key::new(seed, "base", "recruitment").draws(Shape::Normal, replicate, 2020, 3);
        let first: Vec<_> = (0..300).map(|replicate| future(1, replicate)).collect();
        assert!((0..300).all(|replicate| !first.contains(&future(2, replicate))));
    }
}
