//! The rate at which each gear fishes an age-structured stock, given its aim (docs/equations.md, part 2).

use super::age::{AgeStock, Class, Contact, press};
use super::fleets::Aim;
use super::stock::hold_to_max_harvest;
use super::watch::{Feature, Watch};

pub struct Rates {
    /// v, for each gear.
    pub rates: Vec<f64>,
    pub capped: bool,
}

/// Each gear's rate under Pope's pulse.
pub fn pulse_rates(stock: &AgeStock, aims: &[Aim], exploitable: &[f64], watch: &mut Watch) -> Rates {
    let mut total_f = 0.0;
    for aim in aims {
        if let Aim::F(f) = aim {
            total_f += f;
        }
    }
    let under_effort = aims.iter().any(|aim| matches!(aim, Aim::F(_)));
    let mut rates = Vec::new();
    for (aim, exploitable) in aims.iter().zip(exploitable) {
        rates.push(match *aim {
            Aim::Tonnes(tonnes) => tonnes / exploitable,
            Aim::Harvest(rate) => rate,
            Aim::F(0.0) => 0.0,
            Aim::F(f) => f * -(-total_f).exp_m1() / total_f,
        });
    }
    let capped = hold_to_max_harvest(&mut rates, stock.max_harvest, watch);
    watch.note_if(capped, if under_effort { Feature::MaxHarvestUnderEffort } else { Feature::MaxHarvest });
    Rates { rates, capped }
}

/// Each gear's F, at which it lands its aim or else stands at `max_f`.
///
/// Each round gives every gear the F that would land its aim from the animals exposed at the last round's Fs. More
/// fishing exposes fewer, so from 0 the Fs rise steadily to the answer.
pub fn solve_catch_equations(
    stock: &AgeStock,
    classes: &mut [Class],
    contacts: &[Vec<Contact>],
    aims: &[Aim],
    exploitable: &[f64],
    watch: &mut Watch,
) -> Rates {
    let mut rates = vec![0.0; aims.len()];
    let mut wanted = vec![0.0; aims.len()];
    for _ in 0..100_000 {
        press(classes, contacts, &rates);
        let mut settled = true;
        for (gear, aim) in aims.iter().enumerate() {
            wanted[gear] = match *aim {
                Aim::Tonnes(tonnes) => tonnes / stock.landings_per_rate(classes, &contacts[gear]),
                Aim::Harvest(rate) => rate * exploitable[gear] / stock.landings_per_rate(classes, &contacts[gear]),
                Aim::F(f) => f,
            };
            let rate = wanted[gear].min(stock.max_f);
            settled &= rate - rates[gear] <= 1e-15 * rate;
            rates[gear] = rate;
        }
        if settled {
            let mut capped = false;
            for (aim, wanted) in aims.iter().zip(wanted) {
                if watch.is_below(stock.max_f, wanted) {
                    capped = true;
                    watch.note(if matches!(aim, Aim::F(_)) { Feature::MaxFUnderEffort } else { Feature::MaxF });
                }
            }
            return Rates { rates, capped };
        }
    }
    panic!("the catch equations did not converge");
}
