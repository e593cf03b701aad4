//! `creel shaders`.

use std::path::PathBuf;

use super::study_args::StudyArgs;
use super::{print, terminal};
use crate::engine::Plan;
use crate::engine::gpu::{self, ShaderText};
use crate::ground::error::Result;
use crate::ground::files::Output;
use crate::ground::words;

/// Write the shaders that a run on a GPU compiles, as WGSL
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: StudyArgs,
    /// The directory for the files
    #[arg(long, value_name = "DIR", default_value = "shaders")]
    out: PathBuf,
    /// Replace a file even if it has been changed, or this command did not write it
    #[arg(long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    let watch = terminal::watch();
    let plan = args.study.study().plan_to_look_at(&watch)?;
    plan.study.document.need("rule", "a [[rule]] table for each rule to try, here or in a file given with --rules")?;
    let shaders = gpu::shaders(&plan)?;
    let file_of = |shader: &ShaderText| format!("{}.wgsl", shader.name);
    let output = Output::new("shaders", &args.out, args.force).reading([&args.study.study]);
    output.claim(shaders.iter().map(file_of))?;
    for shader in &shaders {
        let path = output.write(&file_of(shader), &shader.source)?;
        print::line(format!("{}{}", path.display(), what_it_runs(&plan, shader)));
    }
    for note in output.remove_stale()? {
        watch.note(&note);
    }
    Ok(())
}

fn what_it_runs(plan: &Plan, shader: &ShaderText) -> String {
    if shader.rules.is_empty() {
        return String::new();
    }
    let rules: Vec<&str> = shader.rules.iter().map(|&rule| plan.study.rules[rule].name.as_str()).collect();
    let models = match shader.models[..] {
        _ if shader.models.len() == plan.models.len() => "every operating model".into(),
        [only] => format!("operating model {}", plan.study.models[only].name),
        _ => format!("{} of the operating models", words::count(shader.models.len() as u64)),
    };
    format!("  {}, in {models}", rules.join(", "))
}
