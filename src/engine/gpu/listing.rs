//! Every shader of a study, for `creel shaders`.

use super::arithmetic::Arithmetic;
use super::code::{FitShader, companions};
use super::{futures, packs, reduce, reduces_on_device, tape};
use crate::engine::Plan;
use crate::ground::error::Result;
use crate::model::fishery::Model;

/// A whole shader.
pub struct ShaderText {
    /// A name for its file, with no extension.
    pub name: String,
    pub source: String,
    /// For a closed loop, the rules and the operating models that it runs.
    pub rules: Vec<usize>,
    pub models: Vec<usize>,
}

/// Every shader that a run of `plan` compiles. No adapter is needed.
pub fn shaders(plan: &Plan) -> Result<Vec<ShaderText>> {
    let arithmetic = Arithmetic::from_environment()?;
    let plain = |name: &str, source| ShaderText { name: name.into(), source, rules: Vec::new(), models: Vec::new() };
    let mut loops: Vec<ShaderText> = Vec::new();
    let mut estimators: Vec<ShaderText> = Vec::new();
    let mut rest = &plan.listed[..];
    while let Some(first) = rest.first() {
        let companions = companions(plan, first);
        for pack in packs(plan, companions, &[], arithmetic)? {
            for shader in pack.shaders {
                for FitShader { source, .. } in shader.estimators {
                    if estimators.iter().all(|known| known.source != source) {
                        estimators.push(plain(&format!("estimator_{}", estimators.len() + 1), source));
                    }
                }
                // Rules that differ only in their parameters have one shader.
                let number = loops.iter().position(|known| known.source == shader.source).unwrap_or(loops.len());
                if number == loops.len() {
                    loops.push(plain(&format!("closed_loop_{}", number + 1), shader.source));
                }
                let ShaderText { rules, models, .. } = &mut loops[number];
                rules.extend(
                    companions.iter().filter(|variant| pack.variants.contains(&variant.id)).map(|variant| variant.rule),
                );
                rules.dedup();
                *models = (0..plan.models.len()).filter(|&model| shader.facts[model].is_some()).collect();
            }
        }
        rest = &rest[companions.len()..];
    }
    let statistics = reduces_on_device(plan).then(|| plain("statistics", reduce::source(plan, arithmetic)));
    let histories = plan.study.models.iter().any(Model::is_uncertain).then(|| plain("histories", tape::source()));
    let noise = plain("noise", futures::source(arithmetic));
    Ok(histories.into_iter().chain([noise]).chain(loops).chain(estimators).chain(statistics).collect())
}
