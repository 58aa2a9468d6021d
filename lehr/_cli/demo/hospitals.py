"""Four generated hospitals, and the exact fit that only someone holding all their records could make."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lehr._arrays import Array

WEIGHT_LIMIT = 3
SEED = 2015
NEWTON_STEPS = 25
# name: (centre, scale, the weight that generates the diagnoses)
FEATURES = {
    "age": (55, 10, 0.7),
    "blood_pressure": (130, 18, 0.4),
    "cholesterol": (220, 45, 0.5),
    "max_heart_rate": (145, 22, -0.9),
    "body_mass_index": (27, 4, 0.2),
}
INTERCEPT = -0.3
NAMES = ["intercept", *FEATURES]
# name: (patients, how far their measurements lie from the centre, in scales)
HOSPITALS = {"north": (320, 0.3), "east": (240, -0.3), "south": (150, 0.0), "west": (90, 0.5)}

_CENTRES, _SCALES, _WEIGHTS = np.array(list(FEATURES.values())).T


@dataclass(frozen=True, eq=False)
class Hospital:
    name: str
    measurements: Array
    diagnoses: Array

    def write(self, folder: Path) -> Path:
        path = folder / f"{self.name}.csv"
        rows = np.column_stack([self.measurements, self.diagnoses])
        np.savetxt(path, rows, fmt="%g", delimiter=",", header=",".join([*FEATURES, "disease"]), comments="")
        return path


def generate_hospitals() -> list[Hospital]:
    rng = np.random.default_rng(SEED)
    hospitals = []
    for name, (patients, shift) in HOSPITALS.items():
        standard = rng.normal(shift, 1, (patients, len(FEATURES)))
        ill = rng.logistic(size=patients) < INTERCEPT + standard @ _WEIGHTS
        hospitals.append(Hospital(name, np.round(_CENTRES + _SCALES * standard), ill.astype(float)))
    return hospitals


def write_study(folder: Path) -> Path:
    study = {
        "loss": "logistic",
        "target": {"name": "disease", "positive": [1]},
        "intercept": True,
        "bounds": [-WEIGHT_LIMIT, WEIGHT_LIMIT],
        "features": [
            {"name": name, "center": centre, "scale": scale} for name, (centre, scale, _) in FEATURES.items()
        ],
    }
    path = folder / "study.json"
    path.write_text(json.dumps(study, indent=2))
    return path


class PooledData:
    def __init__(self, hospitals: list[Hospital]) -> None:
        standard = (np.vstack([each.measurements for each in hospitals]) - _CENTRES) / _SCALES
        signs = 2 * np.concatenate([each.diagnoses for each in hospitals]) - 1
        self._signed = signs[:, None] * np.column_stack([np.ones(len(signs)), standard])

    def loss(self, weights: Array) -> float:
        return float(np.logaddexp(0, -self._signed @ weights).mean())

    def exact_fit(self) -> Array:
        weights = np.zeros(len(NAMES))
        for _ in range(NEWTON_STEPS):
            miss = 1 / (1 + np.exp(self._signed @ weights))
            curvature = (self._signed.T * miss * (1 - miss)) @ self._signed
            weights += np.linalg.solve(curvature, self._signed.T @ miss)
        return weights
