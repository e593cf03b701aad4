"""Times whole `creel run` processes, beside the same sweeps written in JAX, and prints each ratio with its aim.

    cargo build --release && python3 benches/sweep.py [JOB ...] [--python PYTHON] [--before CREEL] [--study FILE ...]

PYTHON needs numpy and jax. Whatever is compared takes turns, and the medians are used. JAX's time leaves out imports and
compilation. CREEL is an earlier build, to time the examples against. Each FILE is one more age-structured study to time
by the cell, such as an imported assessment. Needs Linux or macOS, and Python 3.11.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

BENCHES = Path(__file__).parent
CONFIGS = BENCHES.parent / "configs"
GROUNDFISH = BENCHES / "groundfish"
LOBSTER = [str(CONFIGS / "torres-strait"), "--rules", str(CONFIGS / "torres-strait" / "sweep.toml")]
BARE = ["--keep", "summary", "--no-report"]
TURNS = 3
# The groundfish's history is as long as its projection.
YEARS_FOR_EACH_PROJECTED = 2
OTHER_MEASURES = """[measures]
worst_catch = "lowest(catch)"
late_catch = "mean(catch, 2026, 2035)"
catch_sd = "sd(catch)"
lowest_depletion = "lowest(depletion)"
overfishing = "mean(harvest > 0.25)"
"""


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


Job = Callable[[], Timing]


@dataclass
class Bench:
    creel: Path
    python: str
    before: Path | None
    studies: list[Path]
    scratch: Path

    def run(self, *arguments: str | Path, backend: str = "cpu", creel: Path | None = None) -> Job:
        """One whole process, from its start until its files are on the disk."""

        def job() -> Timing:
            with tempfile.TemporaryDirectory() as out:
                command = [creel or self.creel, "run", *arguments, "--backend", backend, "--out", out]
                start = time.perf_counter()
                process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                _, status, usage = os.wait4(process.pid, 0)
                seconds = time.perf_counter() - start
                if status != 0:
                    sys.exit(f"this failed: {' '.join(map(str, command))}")
                work = json.loads((Path(out) / "run.json").read_text())["replicate_years"]
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            return Timing(seconds, usage.ru_utime + usage.ru_stime, peak / 1e6, work)

        return job

    def jax(self, script: str) -> Job:
        def job() -> Timing:
            command = [self.python, "-B", str(BENCHES / "baselines" / script)]
            printed = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
            return Timing(printed["seconds"], printed["cpu_seconds"], 0, printed["replicate_years"])

        return job

    def write(self, name: str, text: str) -> Path:
        (self.scratch / name).write_text(text)
        return self.scratch / name


def in_turns(jobs: dict[str, Job], turns: int = TURNS) -> list[Timing]:
    """Prints and returns each job's median."""
    rounds = [[job() for job in jobs.values()] for _ in range(turns)]
    medians = []
    for name, timings in zip(jobs, zip(*rounds, strict=True), strict=True):
        seconds = statistics.median(timing.seconds for timing in timings)
        cpu_seconds = statistics.median(timing.cpu_seconds for timing in timings)
        megabytes = max(timing.megabytes for timing in timings)
        medians.append(Timing(seconds, cpu_seconds, megabytes, timings[0].replicate_years))
        print(f"{name}: {medians[-1]}", flush=True)
    return medians


def ratio(what: str, value: float, aim: str) -> None:
    print(f"  {what}: {value:.2f} (aim: {aim})", flush=True)


def parameters(*values: str) -> list[str]:
    return [f"--set=rule.log_trend.params.{value}" for value in values]


def groundfish(bench: Bench) -> None:
    jax, sweep, risk = in_turns(
        {
            "groundfish sweep in JAX": bench.jax("groundfish_jax.py"),
            "groundfish sweep": bench.run(GROUNDFISH / "study.toml", *BARE),
            "groundfish risk run, with its report": bench.run(GROUNDFISH / "risk.toml"),
        }
    )
    ratio("the sweep's speed over JAX's", jax.seconds / sweep.seconds, "at least 2.5")
    rate = YEARS_FOR_EACH_PROJECTED * risk.per_cpu_second / jax.per_cpu_second
    ratio("the risk run's rate, past years included, over JAX's", rate, "at least 0.3")


def fleets(bench: Bench) -> None:
    """The groundfish's catch, taken by 3 and by 30 fleets that all differ."""
    study = (GROUNDFISH / "study.toml").read_text()
    for table in ("history.csv", "draws.csv"):
        bench.write(table, (GROUNDFISH / table).read_text())
    jobs = {}
    for count in (3, 30):
        text = study[: study.index("[fleet.")]
        for fleet in range(count):
            half = 3 + 5 * (fleet + 0.5) / count
            text += f'[fleet.f{fleet}]\nshare = "1 / {count}"\nselectivity = "logistic(age, {half}, {half + 3})"\n'
        text += study[study.index("[index.") :]
        jobs[f"{count} fleets"] = bench.run(bench.write(f"fleets-{count}.toml", text), *BARE)
    few, many = in_turns(jobs)
    ratio("the time of ten times the fleets", many.seconds / few.seconds, "at most 12")


def lobster(bench: Bench) -> None:
    rules = Path(LOBSTER[2]).read_text()
    other_rules = bench.write("other.toml", rules[: rules.index("[measures]")] + OTHER_MEASURES)
    one = parameters("w1=0.7", "w0=0.1", "multiplier=1")
    jax, sweep, usual, other, deep = in_turns(
        {
            "lobster sweep in JAX": bench.jax("sweep_jax.py"),
            "lobster sweep": bench.run(*LOBSTER, *BARE),
            "with default flags": bench.run(*LOBSTER),
            "with other measures": bench.run(LOBSTER[0], "--rules", other_rules, *BARE),
            "1 candidate x 1,000,000 replicates": bench.run(*LOBSTER, *BARE, *one, "--replicates=250000"),
        }
    )
    ratio("the sweep's speed over JAX's", jax.seconds / sweep.seconds, "at least 5")
    ratio("its rate with default flags, over its own", usual.per_cpu_second / sweep.per_cpu_second, "at least 0.8")
    ratio("its rate with other measures, over its own", other.per_cpu_second / sweep.per_cpu_second, "at least 0.8")
    ratio("one candidate's rate over JAX's", deep.per_cpu_second / jax.per_cpu_second, "at least 0.5")


def examples(bench: Bench) -> None:
    for example, aim in (("cra4", 10), ("finfish", 5)):
        jobs = {example: bench.run(CONFIGS / example)}
        if bench.before:
            jobs[f"{example} before"] = bench.run(CONFIGS / example, creel=bench.before)
        now, *before = in_turns(jobs)
        for timing in before:
            ratio("its speed over that before", timing.seconds / now.seconds, f"at least {aim}, over release 1")


def cell_seasons(path: Path) -> int:
    """The cells of all the study's stocks, each times its seasons."""
    study = tomllib.loads(path.read_text())

    def count(value: int | list[str]) -> int:
        return value if isinstance(value, int) else len(value)

    total = 0
    for name in study.get("stocks", [""]):
        stock = study["stock"] | study["stock"].get(name, {})
        cells = (stock["last_age"] - stock["first_age"] + 1) * count(study.get("areas", 1))
        for key in ("sexes", "growth_groups", "seasons"):
            cells *= count(stock.get(key, 1))
        total += cells
    return total


def cells(bench: Bench) -> None:
    """Two lengths of projection are timed, and their difference leaves out the histories and the start."""
    examples = [CONFIGS / example / "study.toml" for example in ("tuna-grid", "mixed-fishery")]
    for path in [GROUNDFISH / "study.toml", *examples, *bench.studies]:
        jobs = {
            f"{path.parent.name}, {years} years": bench.run(path, *BARE, "--replicates=1000", f"--set=years={years}")
            for years in (40, 100)
        }
        short, long = in_turns(jobs)
        each = (long.cpu_seconds - short.cpu_seconds) / (long.replicate_years - short.replicate_years)
        print(f"  {1e9 * each / cell_seasons(path):.1f} ns for each of {cell_seasons(path)} cell-seasons", flush=True)


def million(bench: Bench) -> None:
    jobs = {
        "lobster sweep": bench.run(*LOBSTER, *BARE),
        "1,048,576 candidates": bench.run(*LOBSTER, *BARE, *parameters("multiplier.steps=4096")),
    }
    sweep, large = in_turns(jobs, turns=1)
    ratio("a candidate's seconds, over those in the sweep", large.seconds / 64 / sweep.seconds, "at most 1.15")


def backends(bench: Bench) -> None:
    part = [*LOBSTER, *BARE, *parameters("multiplier=1")]
    in_turns(
        {f"a 64th of the lobster sweep on {b}": bench.run(*part, backend=b) for b in ("gpu", "reference")}, turns=1
    )


USUAL_JOBS = {job.__name__: job for job in (groundfish, fleets, lobster, examples, cells)}
JOBS = USUAL_JOBS | {job.__name__: job for job in (million, backends)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="*", help=f"of {', '.join(JOBS)}; without any, {', '.join(USUAL_JOBS)}")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--creel", type=Path, default=BENCHES.parent / "target" / "release" / "creel")
    parser.add_argument("--before", type=Path)
    parser.add_argument("--study", type=Path, action="append", default=[])
    args = parser.parse_args()
    for name in args.jobs:
        if name not in JOBS:
            parser.error(f"there is no job {name}; choose from {', '.join(JOBS)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.jobs or USUAL_JOBS:
            JOBS[name](Bench(args.creel, args.python, args.before, args.study, Path(scratch)))


if __name__ == "__main__":
    main()
