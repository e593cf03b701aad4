//! What can be known of the shaders with no GPU.

use std::mem::offset_of;

use wgpu::naga;

use super::plan;
use crate::engine::Plan;
use crate::engine::gpu::arithmetic::Arithmetic;
use crate::engine::gpu::{ShaderText, device, futures, projection, reduce, shaders, tape};

fn closed_loops(plan: &Plan) -> Vec<ShaderText> {
    shaders(plan).unwrap().into_iter().filter(|shader| !shader.rules.is_empty()).collect()
}

/// Parses and validates `source`, allowing no optional capability.
fn valid(source: &str) -> naga::Module {
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let mut validator =
        naga::valid::Validator::new(naga::valid::ValidationFlags::all(), naga::valid::Capabilities::empty());
    validator.validate(&module).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    module
}

/// The functions that divide numbers or take `log` or `pow` by themselves, where `CREEL_GPU_ARITHMETIC` cannot reach.
fn unguarded_operations(module: &naga::Module) -> Vec<String> {
    use naga::{BinaryOperator, Expression, MathFunction};
    let info = naga::valid::Validator::new(naga::valid::ValidationFlags::empty(), naga::valid::Capabilities::empty())
        .validate(module)
        .unwrap();
    let mut names = Vec::new();
    for (handle, function) in module.functions.iter() {
        let is_unguarded = |(_, expression): (_, &Expression)| match *expression {
            Expression::Binary { op: BinaryOperator::Divide, left, .. } => {
                info[handle][left].ty.inner_with(&module.types).scalar_kind() == Some(naga::ScalarKind::Float)
            }
            Expression::Math { fun, .. } => matches!(fun, MathFunction::Log | MathFunction::Log2 | MathFunction::Pow),
            _ => false,
        };
        names.extend(
            function
                .name
                .clone()
                .filter(|name| !name.starts_with("divide") && function.expressions.iter().any(is_unguarded)),
        );
    }
    names
}

#[test]
fn the_shaders_of_every_example_are_valid() {
    let folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs")).unwrap();
    let examples = folders.map(|folder| folder.unwrap().path().join("study.toml")).filter(|study| study.is_file());
    let invented = ["ages", "production"].map(|name| format!("tests/gpu/data/{name}.toml"));
    for study in examples.map(|study| study.display().to_string()).chain(invented) {
        let plan = plan(&study, &["replicates=2"]);
        for shader in shaders(&plan).unwrap() {
            let module = valid(&shader.source);
            assert_eq!(unguarded_operations(&module), Vec::<String>::new(), "{study}: {}", shader.name);
        }
    }
}

#[test]
fn structs_lie_alike_in_rust_and_wgsl() {
    macro_rules! check {
        ($module:expr, $parent:ident::$name:ident { $($field:ident),* }) => {
            let found = $module.types.iter().find(|(_, of)| of.name.as_deref() == Some(stringify!($name))).unwrap().1;
            let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{found:?}") };
            let members: Vec<_> = members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize)).collect();
            assert_eq!(members, [$((stringify!($field), offset_of!($parent::$name, $field))),*]);
            assert_eq!(*span as usize, size_of::<$parent::$name>());
        };
    }
    let plan = plan("tests/gpu/data/production.toml", &[]);
    let native = Arithmetic::default();
    let [noise, closed_loop, statistics] =
        [futures::source(native), closed_loops(&plan).remove(0).source, reduce::source(&plan, native)]
            .map(|source| valid(&source));
    let histories = valid(&tape::source());
    check!(histories, tape::Stretch { replicates, end, most_steps });
    check!(noise, device::Proof { finished, turns });
    check!(noise, futures::Drawing { invocations, replicates, first, each, streams, first_year, years, pairs });
    check!(noise, futures::Stream { key, is_drawn, is_normal });
    check!(statistics, reduce::Reduction { stage, invocations, columns, groups, sortings });
    check!(statistics, reduce::Measure { first, count, sign });
    check!(statistics, reduce::Weight { low, middle, high, relative });
    check!(statistics, reduce::Total { count, sum });
    check!(statistics, reduce::Moments { count, median, excess, error });
    check!(
        closed_loop,
        projection::Projection {
            candidates,
            each,
            first,
            end,
            first_model,
            workgroups,
            futures_first,
            futures_width,
            values_first,
            values_width,
            columns,
            first_year,
            end_year,
            stage,
            rule,
            candidate_words,
            model_words,
            zero
        }
    );
}

#[test]
fn rules_and_models_share_shaders_that_hold_no_name_of_the_study() {
    let plan = plan("configs/torres-strait/study.toml", &[]);
    let shaders = closed_loops(&plan);
    assert!(shaders.iter().all(|shader| shader.rules == [0, 1, 2, 3, 4]));
    assert_eq!(shaders.iter().flat_map(|shader| shader.models.clone()).collect::<Vec<_>>(), [0, 1, 2, 3]);
    for word in ["OM1", "cpue", "pre1", "tvh", "log_regression"] {
        assert!(shaders.iter().all(|shader| !shader.source.contains(word)), "{word}");
    }
}

#[test]
fn a_grid_of_models_is_one_dispatch() {
    let shaders = closed_loops(&plan("configs/tuna-grid/study.toml", &["replicates=2"]));
    assert!(shaders.iter().all(|shader| shader.models.len() == 12));
}
