fn main() {
    // The examples are embedded, and `include_dir!` does not tell cargo so.
    println!("cargo::rerun-if-changed=configs");
    println!("cargo::rerun-if-changed=benches/groundfish");
}
