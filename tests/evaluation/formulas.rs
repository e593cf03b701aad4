//! Random formulas give the same values on every backend.

use rand::RngExt;

use crate::common::{Scratch, backends};
use crate::plain;

/// A small seeded generator (SplitMix64).
struct Seeded(u64);

impl rand::TryRng for Seeded {
    type Error = std::convert::Infallible;
    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        self.try_next_u64().map(|bits| (bits >> 32) as u32)
    }
    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mix = |z: u64, shift: u32, factor: u64| (z ^ (z >> shift)).wrapping_mul(factor);
        Ok(mix(mix(mix(self.0, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1))
    }
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.iter_mut().try_for_each(|byte| self.try_next_u32().map(|bits| *byte = bits as u8))
    }
}

/// Each `_` is an operand. Comparisons and floors are offset, so that no tie depends on rounding.
const FORMS: [&str; 42] = [
    "(_ + _)",
    "(_ - 0.9 * _)",
    "(_ * _)",
    "(_ / (0.31 + abs(_)))",
    "(_ / (survey > 0.8))",
    "(-_)",
    "(abs(_) + 0.2)^clamp(_, -2, 2)",
    "_^2",
    "(-cpue)^p",
    "(_ < _ + 0.0137)",
    "(_ >= _ - 0.0137)",
    "(survey > 1 and _ > 0.013 or not cpue > 1)",
    "if(survey > 1, _, _)",
    "min(_, _)",
    "max(_, _, 0.5)",
    "log(_ - 0.0137)",
    "exp(min(_, 2))",
    "sqrt(_ + 0.0137)",
    "floor(_ + 0.0137)",
    "ramp(_, 0.2, 1.7)",
    "or_else(_, _)",
    "is_missing(_)",
    "lag(_, 2)",
    "mean(_, 3)",
    "sum(_, 7)",
    "lowest(_, 4)",
    "highest(_)",
    "slope(_, 5)",
    "slope(_, 2)",
    "count(_ > 0.613, 3)",
    "mean(_, 2008, 2013)",
    "latest(_)",
    "slope(recent(_, 3))",
    "slope(_, 2009, 2018)",
    "sd(_, 4)",
    "sd(_)",
    "median(_, 5)",
    "median(recent(_, 2))",
    "quantile(_, 0.3, 2008, 2015)",
    "mean(_ - now(_), 3)",
    "lookup(_, 0.213, _, 1.013, _)",
    "interpolate(_, 0.2, _, p, 1, 2.5, _)",
];
const LEAVES: [&str; 8] = ["survey", "cpue", "survey", "cpue", "p", "0.7", "((year - 2010) / 7)", "previous(x, 0.4)"];

fn formula(rng: &mut Seeded, depth: usize) -> String {
    if depth == 0 {
        return LEAVES[rng.random_range(0..LEAVES.len())].into();
    }
    let form =
        FORMS[rng.random_range(0..FORMS.len())].replace("or_else", "or-else").replace("is_missing", "is-missing");
    let parts: Vec<&str> = form.split('_').collect();
    let filled = parts[1..].iter().fold(parts[0].to_owned(), |text, part| {
        let depth = rng.random_range(depth.saturating_sub(2)..depth);
        format!("{text}({}){part}", formula(rng, depth))
    });
    filled.replace("or-else", "or_else").replace("is-missing", "is_missing")
}

#[test]
fn random_formulas_agree_across_backends() {
    let (scratch, mut rng) = (Scratch::new(), Seeded(3));
    let changes = [
        "replicates=9",
        "recruitment.sd=0.4",
        "index.survey={ sd = 0.3, missing = 0.2, history = 'simulated' }",
        "index.cpue={ sd = 0.3, lag = 1 }",
    ];
    let rule = |i| {
        format!(
            "[[rule]]\nname = '{i}'\nparams.p = [2, 1.5]\nif_missing = 1\ntac = '''\nx = 0.5 * survey + 0.3 * previous(x, p)\n50 + clamp({}, -40, 40)'''\n",
            formula(&mut rng, 4)
        )
    };
    let rules: Vec<String> = (0..150).map(rule).collect();
    for backend in backends().into_iter().skip(1) {
        // Each rule is a shader of its own, and a software adapter is slow to compile them.
        let rules = &rules[..if backend == "gpu" { 25 } else { rules.len() }];
        let tacs = |backend| plain(&scratch, backend, &rules.concat(), &changes).table("trajectories").numbers("tac");
        let (got, want) = (tacs(backend), tacs("reference"));
        assert!(want.iter().filter(|&&tac| tac != 1.0 && tac.fract() != 0.0).count() > want.len() / 4);
        for (row, (got, want)) in got.iter().zip(&want).enumerate() {
            assert!(
                (got - want).abs() < 2e-4 * 90.0,
                "{backend} gave {got}, not {want}, in row {row} of\n{}",
                rules[row / 180]
            );
        }
    }
}
