"""The calibration NSE that the guided swarm reaches on SWMM and Raven, with no starting guess.

python benchmarks/real_models.py swmm|raven [--runs 200] [--seeds 3]
"""

import argparse
import shutil
import statistics
import tempfile
from pathlib import Path

import yaml

import hydropso


def calibrated_score(example, runs, seed):
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(__file__).parents[1] / "examples" / example
        folder = shutil.copytree(source, Path(scratch, example))
        path = folder / "job.yaml"
        job = yaml.safe_load(path.read_text(encoding="utf-8"))
        job["search"] = {"method": "guided", "maxfn": runs, "seed": seed}
        path.write_text(yaml.safe_dump(job, sort_keys=False), encoding="utf-8")
        return hydropso.run_job(path, n_jobs=1, restart=True, progress=False).fun


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("example", choices=["swmm", "raven"])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    scores = []
    for seed in range(args.seeds):
        scores.append(calibrated_score(args.example, args.runs, seed))
        print(f"seed {seed}: {scores[-1]:.4f}", flush=True)
    print(f"median: {statistics.median(scores):.4f}")


if __name__ == "__main__":
    main()
