"""Times whole `creel run` processes on the Torres Strait sweep, beside the same sweep written in JAX.

    cargo build --release && python3 benches/sweep.py BASELINE [--python PYTHON] [--million] [--others]

BASELINE is the JAX script, which prints its `seconds` (without imports and compilation), `cpu_seconds` and
`replicate_years` as JSON; PYTHON needs numpy and jax. The two take turns, and the medians are compared. Needs Linux
or macOS.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "configs" / "torres-strait"
TURNS = 3
ONE_CANDIDATE = ["w1=0.7", "w0=0.1", "multiplier=1"]


@dataclass
class Timing:
    seconds: float
    cpu_seconds: float
    megabytes: float
    replicate_years: int

    @property
    def per_cpu_second(self) -> float:
        return self.replicate_years / self.cpu_seconds

    def __str__(self) -> str:
        memory = f", {self.megabytes:.0f} MB" if self.megabytes else ""
        rate = f"{self.per_cpu_second / 1e6:.3g} million replicate-years a CPU-second"
        return f"{self.seconds:.2f} s, {self.cpu_seconds:.2f} CPU s{memory}, {rate}"


def run_creel(creel: Path, backend: str, params: list[str], replicates: int = 200) -> Timing:
    """One whole process, from its start until its Parquet is on the disk."""
    with tempfile.TemporaryDirectory() as out:
        command = [str(creel), "run", str(EXAMPLE / "study.toml"), "--rules", str(EXAMPLE / "sweep.toml")]
        command += ["--backend", backend, "--replicates", str(replicates), "--keep", "summary", "--no-report"]
        command += ["--out", out, *(f"--set=rule.log_trend.params.{param}" for param in params)]
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            sys.exit("creel failed")
        work = json.loads((Path(out) / "run.json").read_text())["replicate_years"]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Timing(seconds, usage.ru_utime + usage.ru_stime, peak / 1e6, work)


def run_baseline(python: str, script: Path) -> Timing:
    printed = json.loads(subprocess.run([python, "-B", str(script)], check=True, stdout=subprocess.PIPE).stdout)
    return Timing(printed["seconds"], printed["cpu_seconds"], 0, printed["replicate_years"])


def median(timings: tuple[Timing, ...]) -> Timing:
    return Timing(
        statistics.median(timing.seconds for timing in timings),
        statistics.median(timing.cpu_seconds for timing in timings),
        max(timing.megabytes for timing in timings),
        timings[0].replicate_years,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("baseline", type=Path)
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--creel", type=Path, default=ROOT / "target" / "release" / "creel")
    parser.add_argument("--million", action="store_true", help="also run 1,048,576 candidates")
    parser.add_argument("--others", action="store_true", help="also run the gpu and reference backends")
    args = parser.parse_args()

    turns = [
        (
            run_baseline(args.python, args.baseline),
            run_creel(args.creel, "cpu", []),
            run_creel(args.creel, "cpu", ONE_CANDIDATE, 250_000),
        )
        for _ in range(TURNS)
    ]
    baseline, sweep, deep = (median(timings) for timings in zip(*turns, strict=True))
    print(f"JAX sweep: {baseline}")
    print(f"cpu sweep: {sweep}\n  {sweep.seconds / baseline.seconds:.3f} of the baseline's seconds (aim: 0.25 at most)")
    rate = deep.per_cpu_second / baseline.per_cpu_second
    print(f"cpu, 1 candidate x 1,000,000 replicates: {deep}\n  {rate:.2f} of the baseline's rate (aim: 0.5 at least)")
    if args.million:
        million = run_creel(args.creel, "cpu", ["multiplier.steps=4096"])
        cost = million.seconds / 64 / sweep.seconds
        print(
            f"cpu, 1,048,576 candidates: {million}\n  {cost:.2f} of the sweep's seconds a candidate (aim: 1.15 at most)"
        )
    if args.others:
        for backend in ("gpu", "reference"):
            print(f"{backend}, a 64th of the sweep: {run_creel(args.creel, backend, ['multiplier=1'])}")


if __name__ == "__main__":
    main()
