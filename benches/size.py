"""Times closed-loop sweeps of the length and moult models, against the CRA 4 dynamics in batched NumPy.

    cargo build --release && CREEL_SHARED=DIR python3 benches/size.py [--no-gpu | --hardware]

creel's time covers the whole command: every replicate's history, the rule, the measures and the files. Only its
projected years are counted. NumPy's time covers fixed catches with no rule. Without CREEL_SHARED, the folder that holds
baselines/cra4_numpy.py, there is no comparison. Needs Linux or macOS.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
TARGET = 20
RUNS = 3  # the best counts, on both sides of the comparison
# A software adapter would take an hour over the whole sweeps.
FEWER = {
    "cra4": ["--replicates", "128", "--set", "rule.plateau_slope.params={ p4 = 1.2, p5 = 500 }"],
    "giant-crab": ["--replicates", "128", "--set", "rule.size_limits.params.tacc=[60, 100]"],
}


def sweep(creel: Path, example: str, backend: str, more: list[str]) -> tuple[float, str]:
    """Replicate-years per CPU-second, and a line that describes the run."""
    with tempfile.TemporaryDirectory() as folder:
        out, log = Path(folder) / "out", Path(folder) / "log"
        study = ROOT / "configs" / example / "sweep.toml"
        command = [str(creel), "run", str(study), "--backend", backend, "--out", str(out), "--no-report", *more]
        start = time.perf_counter()
        with log.open("w") as file:
            _, status, usage = os.wait4(subprocess.Popen(command, stdout=file, stderr=file).pid, 0)
        wall, text = time.perf_counter() - start, log.read_text()
        counted = re.search(r"([\d,]+) replicate-years", text)
        if status != 0 or counted is None:
            sys.exit(text)
        device = json.loads((out / "run.json").read_text()).get("adapter") or backend
    years, seconds = int(counted[1].replace(",", "")), usage.ru_utime + usage.ru_stime
    return years / seconds, f"{example} on {device}: {years:,} replicate-years, {seconds:.1f} CPU s, {wall:.1f} s wall"


def numpy_rate() -> float | None:
    """The rate of the baseline, on one thread."""
    if "CREEL_SHARED" not in os.environ:
        return None
    command = [sys.executable, "-B", str(Path(os.environ["CREEL_SHARED"]) / "baselines" / "cra4_numpy.py")]
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    runs = [json.loads(subprocess.check_output(command, env=one_thread)) for _ in range(RUNS)]
    return max(float(run["replicate_years"] / run["cpu_seconds"]) for run in runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--creel", type=Path, default=ROOT / "target" / "release" / "creel")
    parser.add_argument("--no-gpu", action="store_true")
    parser.add_argument("--hardware", action="store_true", help="give the GPU the whole sweeps")
    args = parser.parse_args()

    baseline, met = numpy_rate(), True
    if baseline is not None:
        print(f"cra4 in NumPy: {baseline:,.0f} replicate-years per CPU s")
    for backend in ["cpu"] if args.no_gpu else ["cpu", "gpu"]:
        for example, fewer in FEWER.items():
            more = fewer if backend == "gpu" and not args.hardware else []
            compared = (backend, example) == ("cpu", "cra4")
            rate, line = max(sweep(args.creel, example, backend, more) for _ in range(RUNS if compared else 1))
            line += f"; {rate:,.0f} per CPU s"
            if baseline is not None and example == "cra4":
                line += f", {rate / baseline:.3g} times NumPy"
                met = met and (not compared or rate >= TARGET * baseline)
            print(line, flush=True)
    if not met:
        print(f"The target of {TARGET} times NumPy on the CPU is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
