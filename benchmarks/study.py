"""The four hospitals of the UCI Heart Disease data, as `lehr site` processes in studies run by the service.

    python -m benchmarks.study --data FOLDER [--studies 5] [record 1 2 4 8 16 32]

FOLDER has the four `processed.*.data` files. Each setting is `record`, or an ε for the `mean` mechanism.
"""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from lehr._site.records import Records, read_records
from lehr._spec.model import parse
from lehr._spec.study import Study
from tests.support.service import Service
from tests.support.sites import Answerer

BUDGET = 1_000_000
CLIP, DELTA = 3, 1e-5
RECORD_LIMIT, PRIVATE_LIMIT = 3, 1  # of each weight

# Round figures for each column's centre and scale.
SCALES = {
    "age": (53, 9),
    "sex": (0.75, 0.4),
    "cp": (3.2, 0.9),
    "trestbps": (133, 19),
    "chol": (220, 94),
    "fbs": (0.15, 0.35),
    "restecg": (0.6, 0.8),
    "thalach": (139, 26),
    "exang": (0.4, 0.5),
    "oldpeak": (0.9, 1.1),
}
STUDY = {
    "loss": "logistic",
    "columns": [*SCALES, "slope", "ca", "thal", "num"],
    "target": {"name": "num", "positive": [1, 2, 3, 4]},
    "bounds": [-RECORD_LIMIT, RECORD_LIMIT],
    "features": [
        {"name": name, "center": centre, "scale": scale} for name, (centre, scale) in SCALES.items()
    ],
}


class Hospitals:
    def __init__(self, folder):
        self.files = {file.name.split(".")[1]: file for file in sorted(folder.glob("processed.*.data"))}
        if len(self.files) != 4:
            raise SystemExit(f"{folder} does not hold the four processed.*.data files")
        study = parse(Study, STUDY)
        self.records = {name: read_records(file, study) for name, file in self.files.items()}
        self.pooled = Records(
            study,
            np.vstack([each.features for each in self.records.values()]),
            np.concatenate([each.targets for each in self.records.values()]),
        )
        self.best = self.scores(exact_fit(self.pooled))[0]

    def scores(self, x):
        """The loss and the accuracy on all the rows."""
        right = (self.pooled.features @ x > 0) == (self.pooled.targets > 0)
        return self.pooled.losses(np.array([x])).mean(), right.mean()

    def row(self, title, fits, *cells):
        losses, accuracies = np.transpose([self.scores(x) for x in fits])
        gaps = losses - self.best
        spread = f" ({gaps.min():.4f} to {gaps.max():.4f})" if len(fits) > 1 else ""
        figures = [
            f"{np.median(losses):.4f}",
            f"{np.median(gaps):.4f}{spread}",
            f"{np.median(accuracies):.1%}",
        ]
        print("|", " | ".join([title, *figures, *(cells or ["", ""])]), "|", flush=True)


def exact_fit(records):
    start = np.zeros(records.study.dimension)
    bounds = [(-RECORD_LIMIT, RECORD_LIMIT)] * len(start)
    return minimize(lambda x: records.losses(x[None]).mean(), start, bounds=bounds, tol=1e-12).x


def mechanism_flags(setting, state_dir):
    if setting == "record":
        return ["--mechanism", "record"]
    return [
        "--mechanism",
        "mean",
        "--clip",
        CLIP,
        "--epsilon",
        setting,
        "--delta",
        DELTA,
        "--state-dir",
        state_dir,
    ]


def run_study(service, hospitals, setting, seed):
    """On fresh sites. Returns the weights, the seconds from submission to the end, and the largest ε."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        study = Path(folder) / "study.json"
        study.write_text(json.dumps(STUDY))
        sites = {
            name: stack.enter_context(
                Answerer("site", file, "--study", study, *mechanism_flags(setting, Path(folder) / name))
            )
            for name, file in hospitals.files.items()
        }
        listed = [
            {"name": name, "weight": len(hospitals.records[name]), "url": sites[name].url} for name in sites
        ]
        limit = RECORD_LIMIT if setting == "record" else PRIVATE_LIMIT
        box = {"type": "box", "lower": -limit, "upper": limit}
        body = {"dimension": hospitals.pooled.study.dimension, "constraints": [box]}
        began = time.monotonic()
        job = service.run(
            {"body": body, "objective": {"type": "sites", "sites": listed}, "budget": BUDGET, "seed": seed}
        )
        seconds = time.monotonic() - began
        spent = [site.privacy() for site in sites.values()]
    assert all(each["queries"] == job["result"]["queries"] for each in spent)
    return np.array(job["result"]["x"]), seconds, max(each["epsilon"] or 0 for each in spent)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--studies", type=int, default=5)
    parser.add_argument("settings", nargs="*", default=["record", "32", "16", "8", "4", "2", "1"])
    arguments = parser.parse_args()
    hospitals = Hospitals(arguments.data)
    print("| fit | loss | gap | accuracy | slowest study | largest ε |\n|---|---|---|---|---|---|")
    hospitals.row("All rows pooled", [exact_fit(hospitals.pooled)])
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        for setting in arguments.settings:
            studies = [run_study(service, hospitals, setting, seed) for seed in range(arguments.studies)]
            fits, seconds, spent = zip(*studies, strict=True)
            title, epsilon = (
                ("`record`", "") if setting == "record" else (f"`mean`, ε = {setting}", f"{max(spent):.10g}")
            )
            hospitals.row(title, fits, f"{max(seconds):.0f} s", epsilon)
    for name, records in hospitals.records.items():
        hospitals.row(f"`{name}` alone ({len(records)} rows)", [exact_fit(records)])
    hospitals.row("All weights 0", [np.zeros(hospitals.pooled.study.dimension)])


if __name__ == "__main__":
    main()
