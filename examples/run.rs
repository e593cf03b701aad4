//! Runs a study into a directory, and reads its results back.
//!
//! From the top of the repository: `cargo run --release --example run`

use creel::{Event, RunOptions, Study, Watch};

fn main() -> creel::Result<()> {
    let watch = Watch::new(|event| {
        if let Event::Warning(text) | Event::Note(text) = event {
            eprintln!("{text}");
        }
    });
    let study = Study::from_file("configs/torres-strait/study.toml").set("recruitment.sd", 0.4).replicates(100);
    let options = RunOptions::default().force().report();
    let results = study.run("results/example", &options, &watch)?;

    for row in results.summary()? {
        if row.operating_model == "all" && row.measure == "mean_catch" {
            println!("{:>2} {:<16} {:>5.0} t ± {:.1}", row.candidate, row.rule, row.mean, row.se);
        }
    }
    println!("The report is results/example/report.html.");
    Ok(())
}
