"""Times `creel index cpue` on 1,000,000 records with 1,000 coefficients, against R's `glm` on a tenth of them.

    cargo build --release && python3 benches/glm.py [--family lognormal|gamma] [--no-r]

creel's time covers the whole command: reading, every nested model, diagnostics and all its files. R's covers the call
to `glm` alone. Needs Linux or macOS, and Rscript for the comparison.
"""

import argparse
import csv
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RECORDS = 1_000_000
LEVELS = {"year": 30, "month": 12, "zone": 60, "vessel": 901}  # 1,000 coefficients with the intercept
TERMS = " + ".join(LEVELS)
MEMORY_LIMIT = 1e9
R_MODELS = {"lognormal": f"log(catch / effort) ~ {TERMS}, gaussian", "gamma": f"catch / effort ~ {TERMS}, Gamma('log')"}


def invent(whole: Path, tenth: Path) -> None:
    """Writes the records, and their first tenth."""
    rng = random.Random(1)
    effects = [[rng.gauss(0, 0.3) for _ in range(count)] for count in LEVELS.values()]
    with whole.open("w") as all_rows, tenth.open("w") as first_rows:
        for file in (all_rows, first_rows):
            print(*LEVELS, "effort", "catch", sep=",", file=file)
        for record in range(RECORDS):
            levels = [rng.randrange(len(effect)) for effect in effects]
            mean = math.exp(sum(effect[level] for effect, level in zip(effects, levels, strict=True)))
            effort = rng.randint(1, 20)
            year, month, zone, vessel = levels
            row = f"{1990 + year},{month + 1},Z{zone},V{vessel},{effort},{effort * rng.gammavariate(2, mean / 2):.5g}\n"
            all_rows.write(row)
            if record < RECORDS // 10:
                first_rows.write(row)


def run_creel(creel: Path, table: Path, family: str, out: Path) -> tuple[float, float, float]:
    """The command's CPU seconds, wall seconds and peak bytes."""
    formula = f"catch / effort ~ {TERMS}"
    command = [str(creel), "index", "cpue", str(table), "--formula", formula, "--family", family, "--out", str(out)]
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status != 0:
        sys.exit("creel failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - start, peak


def run_r(table: Path, family: str) -> tuple[float, float]:
    """The CPU seconds of R's fit, and its deviance."""
    script = (
        "d <- read.csv(commandArgs(TRUE)[1]); d[1:4] <- lapply(d[1:4], factor);"
        f"t <- system.time(m <- glm({R_MODELS[family]}, d)); cat(t[[1]] + t[[2]], format(deviance(m), digits = 15))"
    )
    seconds, deviance = subprocess.check_output(["Rscript", "-e", script, str(table)], text=True).split()
    return float(seconds), float(deviance)


def final_model(out: Path) -> dict[str, str]:
    with (out / "models.csv").open() as file:
        return list(csv.DictReader(file))[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--creel", type=Path, default=Path(__file__).parent.parent / "target/release/creel")
    parser.add_argument("--family", choices=list(R_MODELS), action="append")
    parser.add_argument("--no-r", action="store_true", help="time creel alone")
    args = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        whole, tenth, out = (Path(folder) / name for name in ("whole.csv", "tenth.csv", "out"))
        invent(whole, tenth)
        for family in args.family or R_MODELS:
            cpu, wall, peak = run_creel(args.creel, whole, family, out)
            size = f"{RECORDS:,} records, {final_model(out)['parameters']} coefficients"
            print(f"{family}: creel, {size}: {cpu:.1f} CPU s, {wall:.1f} s, {peak / 1e6:.0f} MB", flush=True)
            missed |= peak >= MEMORY_LIMIT
            if not args.no_r:
                seconds, deviance = run_r(tenth, family)
                run_creel(args.creel, tenth, family, out)
                gap = abs(float(final_model(out)["deviance"]) / deviance - 1)
                print(f"{family}: R, a tenth: {seconds:.1f} CPU s, {seconds / cpu:.0f} times creel's for all")
                print(f"{family}: on that tenth the deviances differ by {gap:.0e}", flush=True)
                missed |= cpu >= seconds or gap > 1e-5
    sys.exit("a target was missed" if missed else 0)


if __name__ == "__main__":
    main()
