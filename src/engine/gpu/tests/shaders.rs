//! What can be known of the shaders with no GPU.

use std::mem::offset_of;

use wgpu::naga;

use super::plan;
use crate::engine::Plan;
use crate::engine::gpu::generate::Shader;
use crate::engine::gpu::limits::Extent;
use crate::engine::gpu::{device, futures, reduce, worker};

fn shader(plan: &Plan, rule: usize, model: usize) -> Shader {
    let variant = plan.variant(rule, &plan.study.rules[rule].design.candidate(0)).unwrap();
    Extent::of(plan, model).shader(plan, &variant, model).unwrap()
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

#[test]
fn the_shaders_of_every_example_are_valid() {
    let folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs")).unwrap();
    let examples = folders.map(|folder| folder.unwrap().path().join("study.toml")).filter(|study| study.is_file());
    let invented = ["ages", "production"].map(|name| format!("tests/gpu/data/{name}.toml"));
    for study in examples.map(|study| study.display().to_string()).chain(invented) {
        let plan = plan(&study, &["replicates=2"]);
        valid(&reduce::source(&plan));
        for rule in 0..plan.study.rules.len() {
            valid(&shader(&plan, rule, rule % plan.models.len()).source);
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
    let [noise, projection, statistics] =
        [futures::source(), shader(&plan, 0, 0).source, reduce::source(&plan)].map(|source| valid(&source));
    check!(noise, device::Proof { finished, turns });
    check!(noise, futures::Drawing { invocations, replicates, first_replicate, first_year, years, pairs });
    check!(noise, futures::Stream { key, normal, first_row });
    check!(statistics, reduce::Reduction { invocations, columns, groups, sortings });
    check!(statistics, reduce::Measure { first, count, sign });
    check!(statistics, reduce::Weight { low, middle, high, relative });
    check!(statistics, reduce::Total { count, sum });
    check!(statistics, reduce::Moments { count, median, excess, error });
    check!(
        projection,
        worker::Projection {
            invocations,
            replicates,
            futures_width,
            futures_offset,
            values_width,
            values_offset,
            columns,
            first_year,
            end_year
        }
    );
}

#[test]
fn models_of_one_structure_share_a_shader_that_holds_none_of_the_study() {
    let plan = plan("configs/torres-strait/study.toml", &[]);
    let [first, second] = [0, 1].map(|model| shader(&plan, 3, model));
    assert!(first.source == second.source && first.numbers != second.numbers);
    for word in ["OM1", "cpue", "pre1", "tvh", "log_regression", "4688", "0.32"] {
        assert!(!first.source.contains(word), "{word}");
    }
}

#[test]
fn the_invented_age_model_takes_the_paths_that_it_is_there_for() {
    let plan = plan("tests/gpu/data/ages.toml", &[]);
    let extent = Extent::of(&plan, 0);
    assert!(
        extent.is_spread() && !extent.cells_are_private() && extent.first_trial > extent.first_unfished,
        "{extent:?}"
    );
    assert!(shader(&plan, 0, 0).source.contains("OWN_COEFFICIENTS = 1u"));
}
