"""The Torres Strait lobster of Plagányi et al. (2016): the models, histories and noise that sweep_jax.py starts from."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

HISTORY = Path(__file__).parents[2] / "configs" / "torres-strait" / "history.csv"
FIRST_YEAR, YEARS, FIRST_TAC, MAX_HARVEST = 2016, 20, 796.0, 0.9
FLEETS = {"tib": (0.38, 0.06), "tvh": (0.29, 0.04), "png": (0.33, 0.10)}  # share, sd
INDEX_SD = {"pre1": 0.20, "pre0": 0.27, "cpue_tvh": 0.40, "cpue_tib": 0.40}
Q_PRE1, Q_PRE0, RECRUITMENT_SD, HISTORY_SD = 5.163e-7, 8.92e-8, 0.32, 0.5
NORMAL_STREAMS = ["recruitment", *(f"catch_{f}" for f in FLEETS), *INDEX_SD]
UNIFORM_STREAMS = ["shock", "carry_over"]

Series = dict[str, list[np.ndarray]]


def tonnes_each(age: float) -> float:
    length = 165.957 * (1 - np.exp(-0.0012 * 365 * age))
    return float(0.00258 * length**2.76014 / 1e6)


W1, W2, W3 = tonnes_each(1.75), tonnes_each(2.5), tonnes_each(3.0)


@dataclass(frozen=True)
class Model:
    k: float
    m: float
    steepness: float
    tvh: tuple[float, float] = (1.86e-3, 0.75)  # catchability, power
    tib: tuple[float, float] = (1.63e-2, 0.5)
    shock_probability: float = 0.0

    @property
    def r0(self) -> float:
        return float(self.k / (W3 * np.exp(-2 * self.m)))

    def recruits(self, ssb: np.ndarray) -> np.ndarray:
        beta = self.k * (1 - self.steepness) / (5 * self.steepness - 1)
        return self.r0 * (beta + self.k) / self.k * ssb / (beta + ssb)

    def exploitable(self, n: np.ndarray, selectivity: float) -> np.ndarray:
        return W1 * selectivity * n[0] * np.exp(-0.75 * self.m) + W2 * n[1] * np.exp(-0.5 * self.m)


MODELS = {
    "OM1": Model(4688, 0.70, 0.7),
    "OM2": Model(5187, 0.69, 0.5),
    "OM3": Model(4741, 0.69, 0.7, (2.33e-4, 1.0), (2.67e-4, 1.0)),
    "OM4": Model(4688, 0.70, 0.7, shock_probability=0.1),
}


def step(
    om: Model, n: np.ndarray, selectivity: float, wanted: np.ndarray, recruits: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One year. Returns next year's numbers and this year's true values."""
    biomass = om.exploitable(n, selectivity)
    harvest = np.minimum(wanted / biomass, MAX_HARVEST)
    left1, left2 = n[0] * (1 - selectivity * harvest), n[1] * (1 - harvest)
    true = {
        "ssb": W3 * n[2],
        "exploitable": biomass,
        "harvest": harvest,
        "catch": harvest * biomass,
        "pre1": Q_PRE1 * left1 * np.exp(-11 / 12 * om.m),
        "pre0": Q_PRE0 * recruits,
        "cpue_tvh": om.tvh[0] * biomass ** om.tvh[1],
        "cpue_tib": om.tib[0] * biomass ** om.tib[1],
    }
    return np.array([recruits, left1 * np.exp(-om.m), left2 * np.exp(-om.m)]), true


def history(om: Model) -> tuple[np.ndarray, Series]:
    """Numbers at the start of the projection, and the series up to the year before."""
    rows = {int(r["year"]): r for r in csv.DictReader(HISTORY.read_text().splitlines())}
    deviations = {y: r["recruitment_deviation"] for y, r in rows.items()}
    n = om.r0 * np.exp(-om.m * np.arange(3))
    series: Series = {}
    for year, row in rows.items():
        deviation = deviations.get(year + 1)
        scale = np.exp(float(deviation) - HISTORY_SD**2 / 2) if deviation else 1.0
        selectivity = 0.43 if year < 1989 else 0.16 if year < 2002 else 0.02
        n, values = step(om, n, selectivity, float(row["catch"]), om.recruits(W3 * n[2]) * scale)
        values |= {c: float(row[c] or "nan") for c in ("cpue_tvh", "cpue_tib")}
        for name, value in values.items():
            series.setdefault(name, []).append(value)
    return n, series


def draw_noise(rng: np.random.Generator, replicates: int) -> dict[str, np.ndarray]:
    normal = {s: rng.standard_normal((YEARS, replicates)) for s in NORMAL_STREAMS}
    return normal | {s: rng.random((YEARS, replicates)) for s in UNIFORM_STREAMS}
