"""An estimator for creel: fishing mortality from the ages in the catch (Chapman and Robson 1960).

To call your own assessment, change `fit`. docs/programs.md has the protocol.
"""

from __future__ import annotations

import json
import math
import sys


def fit(counts: list[list[float | None]], ages: list[float], settings: dict[str, float]) -> float | None:
    """F in one case, whose `counts` are by year and then by age. None if it has too few fish."""
    sampled = [year for year in counts if year[0] is not None]
    fish = years_lived = deaths = 0.0
    for year in sampled[-round(settings["years"]) :]:
        for position, age in enumerate(ages):
            count = year[position]
            if count and age >= settings["full_age"]:
                fish += count
                years_lived += count * (age - settings["full_age"])
                # Those of the plus group may be older than they are counted.
                deaths += count if age < ages[-1] else 0
    if fish < 10 or years_lived == 0:
        return None
    survival = years_lived / (years_lived + deaths)
    return -math.log(survival) - settings["mortality"]


def main() -> None:
    for line in sys.stdin:
        request = json.loads(line)
        estimates = []
        for case, counts in enumerate(request["data"]["ages"]):
            settings = {name: values[case] for name, values in request["settings"].items()}
            estimates.append(fit(counts, request["classes"]["ages"], settings))
        # Only answers may reach standard output. Print anything else to sys.stderr.
        print(json.dumps({"f": estimates}), flush=True)


if __name__ == "__main__":
    main()
