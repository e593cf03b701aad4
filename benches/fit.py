"""Times the gradient, the fit and the sampler on CRA 4, against the same fit in NumPy and SciPy.

    cargo build --release && CREEL_SHARED=DIR python3 benches/fit.py [--no-sample]

The gradient and both fits run on one thread. creel's fit counts recording the model, the search and the Hessian;
SciPy's counts its search, which ends with a Jacobian. Without CREEL_SHARED, the folder that holds
models/cra4/cra4.py, there is no comparison.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
COMMAND = [str(ROOT / "target/release/creel"), "fit", str(ROOT / "configs/cra4"), "--model", "base"]
RUNS = 3  # the best counts, on both sides of the comparison
BASELINE = f"""
import json, timeit, cra4
model = cra4.Model(json.loads((cra4.HERE / "inputs.json").read_text()))
print(min(timeit.repeat(lambda: model.fit(59), number=1, repeat={RUNS})))
"""


def output(command: list[str], env: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=env)
    if done.returncode != 0:
        sys.exit(done.stderr)
    return done.stdout


def fit(*more: str) -> Any:
    """What fit.json says of the operating model."""
    with tempfile.TemporaryDirectory() as folder:
        output([*COMMAND, "--out", folder, "--no-report", *more])
        return json.loads((Path(folder) / "fit.json").read_text())["models"][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-sample", action="store_true", help="leave out the sampler")
    args = parser.parse_args()

    timings = output([*COMMAND, "--check-gradient"]).splitlines()[-1]
    plain, recorded, gradient = map(float, re.findall(r"\d+\.\d+", timings))
    print(f"gradient: {gradient:.0f} us, or {gradient / plain:.2f} plain evaluations (target: at most 8)")
    print(f"          and {gradient / recorded:.2f} replays of the recording for its value alone")
    missed = gradient > 8 * plain

    runs = [fit("--point", "--threads", "1")["seconds"] for _ in range(RUNS)]
    seconds = min(run["minimum"] + run["hessian"] for run in runs)
    print(f"fit: {seconds:.3f} s, of which {min(run['minimum'] for run in runs):.3f} s before the Hessian")
    if "CREEL_SHARED" in os.environ:
        folder = Path(os.environ["CREEL_SHARED"]) / "models" / "cra4"
        env = {**os.environ, "PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        baseline = float(output([sys.executable, "-B", "-c", BASELINE], env))
        print(f"     {seconds / baseline:.2f} of SciPy's {baseline:.3f} s (target: at most 0.5)")
        missed |= seconds > baseline / 2

    if not args.no_sample:
        posterior = fit("--sample", "--draws", "4000")
        ess, rhat, seconds = posterior["least_ess"], posterior["highest_rhat"], posterior["seconds"]["draws"]
        print(f"sampler: 4 chains, highest R-hat {rhat:.4f} (target: under 1.01), least effective size {ess:.0f}")
        print(f"         {ess / seconds:.0f} effective samples a second, over {seconds:.1f} s with the warm-up")
        missed |= rhat >= 1.01
    sys.exit("a target was missed" if missed else 0)


if __name__ == "__main__":
    main()
