//! Chooses which rules and operating models share a shader, and whether its stocks are written out or looped.
//!
//! All of it follows from the study, and none from the device, so the same study always has the same shaders.

use std::sync::Arc;

use rayon::prelude::*;

use super::estimator::{Seat, rows_taken, seats};
use super::flow::{Builder, Flow, Number};
use super::layout::Layout;
use super::looped::LoopedStocks;
use super::lower::lower;
use super::recipe::Recipe;
use super::registers::park;
use super::write::Member;
use super::{Family, Forced, Shader};
use crate::engine::gpu::arithmetic::Arithmetic;
use crate::engine::trace::{Target, Traced, can_be_looped, trace};
use crate::engine::{Plan, Variant};
use crate::language::program::Node;

/// The instructions that a shader aims to stay under. The time that Microsoft's compiler takes grows as their square, and
/// is some seconds at this size.
const INSTRUCTIONS: usize = 4200;
/// A closed loop with more than this has its stocks looped. Written out, they run several times as fast.
const WRITTEN_OUT: usize = 4800;
/// So has one that must move values between its registers and a buffer more often than this in a year.
const MOVES: usize = 600;
/// A stock with more work than this in a year is not even recorded.
const SURELY_LOOPED: usize = 200_000;
/// The variants that may share a shader.
const COMPANY: usize = 8;
/// With more families of operating models than this, loops are tried, as they do not depend on which numbers are 0 or 1.
const FAMILIES: usize = 8;

/// Some variants, and the shaders that run them.
pub struct Pack {
    /// Their ids, in the order in which the shaders count them.
    pub variants: Vec<usize>,
    /// Between them, they serve each operating model once.
    pub shaders: Vec<Shader>,
    /// For each variant: one for each operating model, or one for all.
    recipes: Vec<Vec<Recipe>>,
    /// The most parameters that a variant has in a shader.
    width: usize,
}

impl Pack {
    /// How many words a candidate of one of the variants has, and how far apart its operating models lie among them.
    pub fn parameter_words(&self, rule: usize) -> (usize, usize) {
        let recipes = self.recipes[rule].len();
        (recipes * self.width, if recipes > 1 { self.width } else { 0 })
    }

    /// The words of the candidates with these `rows` of parameters.
    pub fn parameters<'r>(&self, rule: usize, rows: impl ExactSizeIterator<Item = &'r [f64]>) -> Vec<u32> {
        let mut words = vec![0; rows.len() * self.parameter_words(rule).0];
        let (mut places, mut values) = (words.chunks_mut(self.width), Vec::new());
        for row in rows {
            for (recipe, words) in self.recipes[rule].iter().zip(&mut places) {
                recipe.follow(row, &mut values, words);
            }
        }
        words
    }
}

/// The variants that are packed together with `variant`: some neighbours among the study's own, or else none.
pub fn companions<'p>(plan: &'p Plan, variant: &'p Arc<Variant>) -> &'p [Arc<Variant>] {
    let is_among = |company: &&[Arc<Variant>]| company.iter().any(|other| other.id == variant.id);
    plan.listed.chunks(COMPANY).find(is_among).unwrap_or(std::slice::from_ref(variant))
}

/// The packs of some `companions`.
pub fn packs(plan: &Plan, companions: &[Arc<Variant>], arithmetic: Arithmetic) -> Vec<Pack> {
    let largest = largest_model(plan);
    let alone: Vec<Alone> = companions.par_iter().map(|variant| Alone::new(plan, variant, largest)).collect();
    let mut teams: Vec<Vec<&Alone>> = Vec::new();
    for variant in &alone {
        match teams.iter_mut().find(|team| can_join(plan, largest, team, variant)) {
            Some(team) => team.push(variant),
            None => teams.push(vec![variant]),
        }
    }
    let pack_of = |team: &[&Alone]| {
        let variants: Vec<&Variant> = team.iter().map(|alone| alone.variant).collect();
        let mut sorted = sort_models(plan, &variants, team[0].is_looped);
        if sorted.families.len() > FAMILIES && !team[0].is_looped {
            let looped = sort_models(plan, &variants, true);
            sorted = if looped.families.len() < sorted.families.len() { looped } else { sorted };
        }
        let can_share = sorted.families.iter().all(|family| family.flow.has_common_steps());
        can_share.then(|| sorted.into_pack(plan, &variants, arithmetic))
    };
    // What holds in the largest operating model may not in another.
    let one_by_one = |team: &[&Alone]| team.chunks(1).filter_map(pack_of).collect();
    teams.par_iter().flat_map_iter(|team| pack_of(team).map_or_else(|| one_by_one(team), |pack| vec![pack])).collect()
}

/// The loop turns of a year of `variant`, the operations that it has outside any loop, and the model that they are for.
pub fn turns_and_operations(plan: &Plan, variant: &Variant) -> (usize, usize, usize) {
    let model = largest_model(plan);
    let Traced { program, calls, .. } = trace(plan, variant, model, Target::Gpu { looped: true });
    let stocks = LoopedStocks::new(&plan.study.models[model], &calls, 0);
    let of_stocks = stocks.turns_to_start() + stocks.steps.iter().map(|&step| stocks.turns(step)).sum::<usize>();
    // Estimators have dispatches of their own.
    let turns = seats(plan, variant).iter().flat_map(Seat::turns).fold(of_stocks, usize::max);
    let of_node = |(_, node): (_, &Node)| match node {
        Node::Reduce(_, window) => window.len(),
        _ => usize::from(!node.is_leaf()),
    };
    (turns, program.graph.iter().map(of_node).sum(), model)
}

fn largest_model(plan: &Plan) -> usize {
    (0..plan.models.len()).rev().max_by_key(|&model| plan.study.models[model].work()).unwrap_or(0)
}

/// A variant by itself, in the largest operating model.
struct Alone<'a> {
    variant: &'a Variant,
    traced: Traced,
    is_looped: bool,
    instructions: usize,
    flow: Flow,
}

impl<'a> Alone<'a> {
    /// In the form with fewer instructions, unless it is small enough when written out.
    fn new(plan: &Plan, variant: &'a Variant, model: usize) -> Self {
        let in_form = |is_looped: bool| {
            let traced = trace(plan, variant, model, Target::Gpu { looped: is_looped });
            let flow = Lowered::new(plan, model, &[(variant, &traced)]).flow;
            Self { variant, traced, is_looped, instructions: flow.instructions(), flow }
        };
        let operating = &plan.study.models[model];
        if !operating.stocks.iter().any(|population| can_be_looped(&population.stock)) {
            return in_form(false);
        }
        if operating.work() > SURELY_LOOPED || Forced::asked().is_some() {
            return in_form(true);
        }
        let written_out = in_form(false);
        let moves = written_out.moves();
        if written_out.instructions <= WRITTEN_OUT && moves <= MOVES {
            return written_out;
        }
        let looped = in_form(true);
        let size = |form: &Self, moves: usize| form.instructions + 3 * moves;
        if size(&looped, looped.moves()) < size(&written_out, moves) { looped } else { written_out }
    }

    /// The reads and writes, in a year, of the values that do not fit in registers.
    fn moves(&self) -> usize {
        // A flow that is too large in any case is not worth putting in order.
        if self.instructions > WRITTEN_OUT {
            return 0;
        }
        park(&self.flow, &Layout::new(&self.flow, &|_| true).year).moves()
    }
}

/// Whether `variant` would share much with `team`, and the shader would stay small.
fn can_join(plan: &Plan, model: usize, team: &[&Alone], variant: &Alone) -> bool {
    const SMALL: usize = 1000;
    let instructions = |members: &[&Alone]| {
        let traced: Vec<_> = members.iter().map(|member| (member.variant, &member.traced)).collect();
        let flow = Lowered::new(plan, model, &traced).flow;
        if flow.has_common_steps() { flow.instructions() } else { usize::MAX }
    };
    let has_estimators = |member: &Alone| member.traced.exchange.answers > 0;
    team[0].is_looped == variant.is_looped && !has_estimators(team[0]) && !has_estimators(variant) && {
        let together = instructions(&[team, &[variant]].concat());
        together <= INSTRUCTIONS && together - instructions(team) <= SMALL.max(variant.instructions / 2)
    }
}

/// Some variants in one operating model.
struct Lowered {
    flow: Flow,
    numbers: Vec<Number>,
    /// One for each variant.
    recipes: Vec<Recipe>,
}

impl Lowered {
    fn new(plan: &Plan, model: usize, variants: &[(&Variant, &Traced)]) -> Self {
        let seats = seats(plan, variants[0].0);
        let stocks = LoopedStocks::new(&plan.study.models[model], &variants[0].1.calls, rows_taken(&seats));
        let mut builder = Builder::default();
        let mut recipes = Vec::new();
        for (rule, (variant, traced)) in variants.iter().enumerate() {
            builder.rule = rule;
            recipes.push(lower(&mut builder, traced, &variant.spans, &plan.columns, &stocks, &seats));
        }
        let (flow, numbers) = builder.finish(variants.len(), stocks);
        Self { flow, numbers, recipes }
    }
}

/// The operating models by family.
struct Sorted {
    families: Vec<Family>,
    /// For each variant, one for each operating model.
    recipes: Vec<Vec<Recipe>>,
}

fn sort_models(plan: &Plan, variants: &[&Variant], looped: bool) -> Sorted {
    // Only so many flows are held at once, as a grid may have thousands of models.
    const AT_ONCE: usize = 32;
    let mut sorted = Sorted { families: Vec::new(), recipes: variants.iter().map(|_| Vec::new()).collect() };
    let lowered = |&model: &usize| {
        let traced: Vec<Traced> =
            variants.iter().map(|variant| trace(plan, variant, model, Target::Gpu { looped })).collect();
        (model, Lowered::new(plan, model, &variants.iter().copied().zip(&traced).collect::<Vec<_>>()))
    };
    for models in (0..plan.models.len()).collect::<Vec<_>>().chunks(AT_ONCE) {
        for (model, Lowered { flow, numbers, recipes }) in models.par_iter().map(lowered).collect::<Vec<_>>() {
            sorted.recipes.iter_mut().zip(recipes).for_each(|(by_model, recipe)| by_model.push(recipe));
            match sorted.families.iter_mut().find(|family| family.flow == flow) {
                Some(family) => family.members.push(Member { model, numbers }),
                None => sorted.families.push(Family { flow, members: vec![Member { model, numbers }] }),
            }
        }
    }
    sorted
}

impl Sorted {
    fn into_pack(mut self, plan: &Plan, variants: &[&Variant], arithmetic: Arithmetic) -> Pack {
        let mut shares: Vec<Vec<Family>> = Vec::new();
        for family in self.families {
            let has_room = |share: &&mut Vec<Family>| {
                share.iter().chain([&family]).map(|family| family.flow.instructions()).sum::<usize>() <= INSTRUCTIONS
            };
            match shares.iter_mut().find(has_room) {
                Some(share) => share.push(family),
                None => shares.push(vec![family]),
            }
        }
        for by_model in &mut self.recipes {
            if by_model.iter().all(|recipe| *recipe == by_model[0]) {
                by_model.truncate(1);
            }
        }
        Pack {
            variants: variants.iter().map(|variant| variant.id).collect(),
            shaders: shares
                .par_iter()
                .map(|families| Shader::new(plan, families, &seats(plan, variants[0]), arithmetic))
                .collect(),
            width: self.recipes.iter().flatten().map(Recipe::len).fold(1, usize::max),
            recipes: self.recipes,
        }
    }
}
