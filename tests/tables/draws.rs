//! Parameter draws.

use crate::Scratch;

#[test]
fn cmdstan_loses_its_warm_up_and_its_own_columns() {
    let config = "# method = sample (Default)\n#   num_warmup = 3\n#   save_warmup = true\n#   thin = 2\n";
    let header = "lp__,stepsize__,M,sel.1\n-1,1,9,9\n-1,1,9,9\n";
    let scratch = Scratch::with(&[
        ("1.csv", &format!("{config}{header}# Adaptation terminated\n-1,1,0.2,1.234\n# Elapsed\n")),
        ("2.csv", &format!("{config}{header}-1,1,0.3,2e-07\n")),
        ("cut.csv", &format!("{config}{header}-1,1,0.3\n")),
        ("other.csv", "lp__,stepsize__,M\n-1,1,0.3\n"),
    ]);
    assert_eq!(scratch.run("table 1.csv 2.csv --out -", &[]), "m,sel_1\n0.2,1.234\n0.3,2e-7\n");
    scratch.refuses("table cut.csv", &[], &["cut.csv:8", "3 values"]);
    scratch.refuses("table 1.csv other.csv", &[], &["other.csv", "sel_1"]);
    scratch.refuses("table 1.csv ./1.csv", &[], &["twice"]);
}

#[test]
fn coda_is_read_from_its_index_or_a_chain() {
    let scratch = Scratch::with(&[
        ("CODAindex.txt", "r 1 2\nq[1] 3 4\n"),
        ("CODAchain1.txt", "11 0.1\n12 0.2\n11 5\n12 6\n"),
        ("CODAchain2.txt", "11 0.3\n12 0.4\n11 7\n12 8\n"),
    ]);
    let both = "r,q_1\n0.1,5\n0.2,6\n0.3,7\n0.4,8\n";
    assert_eq!(scratch.run("table CODAindex.txt --out -", &[]), both);
    assert_eq!(scratch.run("table CODAchain1.txt CODAchain2.txt CODAindex.txt --out -", &[]), both);
    assert_eq!(scratch.run("table CODAchain2.txt --out -", &[]), "r,q_1\n0.3,7\n0.4,8\n");
    scratch.write("CODAchain2.txt", "11 0.3\n12 0.4\n11 7\n");
    scratch.refuses("table CODAindex.txt", &[], &["CODAchain2.txt", "3 lines"]);
}

#[test]
fn admb_draws_are_named_by_the_files_beside_them() {
    let scratch = Scratch::with(&[]);
    let values = [1.5_f64, 2.0, 3.0, 4.0, 5.0, 6.0].map(f64::to_le_bytes).concat();
    let psv = [&3_i32.to_le_bytes()[..], &values].concat();
    scratch.write("m.psv", &psv);
    scratch.refuses("table m.psv", &[], &[".std or .par"]);
    scratch.write("m.par", "# Number of parameters = 3\n# fixed:\n9\n# r:\n1\n# dev:\n 2 3\n");
    scratch.refuses("table m.psv", &[], &["fixed parameters"]);
    scratch.write("m.std", "index name value std.dev\n1 r 1 1\n2 dev 1 1\n3 dev 1 1\n4 derived 1 1\n");
    assert_eq!(scratch.run("table m.psv --out -", &[]), "r,dev_1,dev_2\n1.5,2,3\n4,5,6\n");
    scratch.write("m.psv", &psv[..psv.len() - 8]);
    scratch.refuses("table m.psv", &[], &["whole number of draws"]);
}
