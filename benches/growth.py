"""Times jobs at their usual size and at ten times it, to show that their cost grows in proportion to the work.

    cargo build --release && python3 benches/growth.py

The figures are CPU seconds of whole commands, the least of a few runs. Needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Ten times the work may cost this many times as much: sorting adds a logarithm, and a larger job fits the cache worse.
MOST_GROWTH = 15
FISHERY = """
format = 1
first_year = 2025
years = 10
replicates = 20
stock = { type = "production", growth_rate = 0.4, capacity = 3000 }
recruitment.sd = 0.1
management.first_tac = 250
fleet.boats = {}
index.survey = { of = "ssb", sd = 0.2 }
measures = { mean_catch = "mean(catch)", final = "last(depletion)", least = "lowest(catch)" }
"""
RESULTS = ["--backend", "cpu", "--no-report", "--out", "out"]


@dataclass
class Job:
    name: str
    usual: int
    study: Callable[[int], str]
    """The study for a size, after the fishery."""
    command: list[str]


@dataclass(order=True)
class Cost:
    seconds: float
    megabytes: float


def swept(count: int) -> str:
    return f"[[rule]]\nname = 'a'\ntac = 'level'\nparams.level = {{ from = 1, to = 400, steps = {count} }}"


def named_apart(count: int) -> str:
    return "".join(f"[[rule]]\nname = 'r{r}'\ntac = 'k{r}'\nparams.k{r} = [100, 200]\n" for r in range(count))


def pareto(evaluations: int) -> str:
    return (
        f"tune = {{ maximise = ['mean_catch', 'final', 'least'], evaluations = {evaluations} }}\n"
        "[[rule]]\nname = 'a'\ntac = 'level + share * survey'\n"
        "params = { level = { from = 0, to = 200 }, share = { from = 0, to = 0.1 } }"
    )


def swept_window(count: int) -> str:
    return (
        "[[rule]]\nname = 'a'\ntac = 'share * mean(survey, window)'\n"
        f"params = {{ window = [1, 2, 3, 4, 5], share = {{ from = 0.01, to = 0.1, steps = {count // 5} }} }}"
    )


JOBS = [
    # Half of a candidate's replicates make a batch, and such a batch is always saved by itself.
    Job("saves of a checkpoint", 500, lambda saves: swept(saves // 2), ["run", "--batch-size", "10", *RESULTS]),
    Job("rules with their own parameter names", 100, named_apart, ["run", *RESULTS]),
    Job("evaluations of a Pareto tuning", 5_000, pareto, ["tune", *RESULTS]),
    Job("candidates checked, with a swept window", 100_000, swept_window, ["check"]),
]


def measure(creel: Path, job: Job, size: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        study, log = Path(folder) / "study.toml", Path(folder) / "log"
        study.write_text(FISHERY + job.study(size))
        with log.open("w") as file:
            child = subprocess.Popen([creel, *job.command, study], cwd=folder, stdout=file, stderr=file)
            _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit(log.read_text())
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--creel", type=Path, default=ROOT / "target" / "release" / "creel")
    parser.add_argument("--runs", type=int, default=3, help="of each job at each size")
    parser.add_argument("--only", default="", metavar="WORD", help="just the jobs with this in their names")
    args = parser.parse_args()

    creel, met = args.creel.resolve(), True
    for job in (job for job in JOBS if args.only in job.name):
        usual = min(measure(creel, job, job.usual) for _ in range(args.runs))
        tenfold = min(measure(creel, job, 10 * job.usual) for _ in range(args.runs))
        growth = tenfold.seconds / usual.seconds
        print(
            f"{job.usual:,} {job.name}: {usual.seconds:.3f} s, {usual.megabytes:.0f} MB; "
            f"ten times as many: {tenfold.seconds:.3f} s, {tenfold.megabytes:.0f} MB; {growth:.1f} times the time",
            flush=True,
        )
        met = met and growth <= MOST_GROWTH
    if not met:
        print(f"The aim of at most {MOST_GROWTH} times is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
