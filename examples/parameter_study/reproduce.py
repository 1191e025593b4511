"""Do weaker pulls halve the iterations that a swarm needs?

Agunaou, Stojanović and Ville (2020), "Particle Swarm Optimization Algorithm", section 4.3, found
that c1 = c2 = 0.8 reaches the minimum of two-dimensional Ackley and Rastrigin in under half the
iterations of c1 = c2 = 2. Their equation draws a random number for each of the two pulls, but
their program uses one for both. This script runs both rules.

    python reproduce.py [--quick] [--out-dir FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import hydropso
from hydropso import study, testfunctions

LOWER, UPPER = np.full(2, -10.0), np.full(2, 10.0)
MAXIT, INERTIA, MAX_VELOCITY = 1000, (0.9, 0.2), 0.2
PULLS = (0.8, 2.0)

# The study's mean iterations, by function and swarm size, for each of PULLS.
PUBLISHED = {
    ("ackley", 15): (378, 924),
    ("ackley", 30): (363, 887),
    ("ackley", 60): (353, 854),
    ("rastrigin", 15): (277, 765),
    ("rastrigin", 30): (261, 734),
    ("rastrigin", 60): (251, 699),
}


# The study names no tolerance for its tables, but prints searches that end at exactly 0. When that
# happens is a matter of rounding, so the terms are summed in its order.
def ackley(x):
    bowl = -20 * np.exp(-0.2 * np.sqrt(0.5 * (x**2).sum(axis=-1)))
    return bowl - np.exp(0.5 * np.cos(2 * np.pi * x).sum(axis=-1)) + np.e + 20


def rastrigin(x):
    terms = x**2 - 10 * np.cos(2 * np.pi * x)
    return 20 + terms[..., 0] + terms[..., 1]


def two_draws(fn, **options):
    """The study's equation 9, which is the method canonical."""
    return hydropso.optimize(
        fn,
        LOWER,
        UPPER,
        method="canonical",
        inertia=INERTIA,
        max_velocity=MAX_VELOCITY,
        start_velocity="uniform",
        maxit=MAXIT,
        abstol=0,
        reltol=0,
        vectorized=True,
        **options,
    )


def one_draw(fn, *, c1, c2, npart, seed, **options):
    """The rule of the study's program, as a callback that moves the particles itself."""
    rng = np.random.default_rng([seed, 1])  # not the stream that drew the first positions
    limit = MAX_VELOCITY * (UPPER - LOWER)
    velocities = rng.uniform(-limit, limit, (npart, 2))

    def move(swarm):
        x = swarm.positions
        pull = c1 * (swarm.personal_best_x - x) + c2 * (swarm.x - x)
        kept = np.interp(swarm.nit, (0, MAXIT), INERTIA) * velocities
        velocities[:] = np.clip(kept + rng.random(x.shape) * pull, -limit, limit)
        swarm.positions = np.clip(x + velocities, LOWER, UPPER)

    return two_draws(fn, c1=c1, c2=c2, npart=npart, seed=seed, callback=move, **options)


def run_searches(sizes, seeds):
    grid = [{"c1": [pull], "c2": [pull], "npart": sizes} for pull in PULLS]
    tables = {
        (rule.__name__, fn.__name__): study.repeat(rule, fn, grid=grid, seeds=seeds)
        for rule in (one_draw, two_draws)
        for fn in (ackley, rastrigin)
    }
    return pd.concat(tables, names=["rule", "function"]).reset_index(["rule", "function"])


def compare(table):
    """Mean iterations for each pull. A search that misses the minimum counts as MAXIT."""
    cases = ["rule", "function", "npart"]
    summary = table.pivot_table("nit", cases, "c1").rename(columns="c={:g}".format)
    summary["ratio"] = summary["c=0.8"] / summary["c=2"]
    summary["published"] = [np.divide(*PUBLISHED[case[1:]]) for case in summary.index]
    summary["missed"] = table.assign(missed=table["fun"] > 0).groupby(cases)["missed"].sum()
    return summary.rename_axis(columns=None)


def draw(table, out_dir, quick):
    by_size = table.drop(columns="c2").rename(columns={"c1": "c1 = c2"})
    study.heatmap(by_size, "npart", "c1 = c2").savefig(out_dir / "swarm_size.png", dpi=150)

    # Section 4.2: both pulls from 0 to 2, on a smaller box, to within 1e-6 of the minimum.
    problem = ackley, [-5, -5], [5, 5]
    swarm = {"method": "canonical", "inertia": INERTIA, "max_velocity": MAX_VELOCITY}
    swarm |= {"start_velocity": "uniform", "npart": 100, "maxit": 300, "abstol": 1e-6}
    swarm |= {"reltol": 0, "vectorized": True}
    pulls = np.linspace(0, 2, 3 if quick else 11).round(1)
    grid, seeds = {"c1": pulls, "c2": pulls}, 1 if quick else 5
    pairs = study.repeat(hydropso.optimize, *problem, grid=grid, seeds=seeds, **swarm)
    study.heatmap(pairs, "c1", "c2").savefig(out_dir / "c1_c2.png", dpi=150)
    for pull in PULLS[:1] if quick else PULLS:
        figure = study.paths(*problem, c1=pull, c2=pull, seed=1, **swarm)
        figure.savefig(out_dir / f"paths_{pull:g}.png", dpi=150)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="3 seeds and one swarm size")
    parser.add_argument("--out-dir", type=Path, default=Path("parameter_study.out"))
    arguments = parser.parse_args()
    out_dir = arguments.out_dir
    out_dir.mkdir(parents=True, exist_ok=True)

    table = run_searches([30], 3) if arguments.quick else run_searches([15, 30, 60], 30)
    summary = compare(table)
    summary.to_csv(out_dir / "iterations.csv", encoding="utf-8")
    print(summary.round({"c=0.8": 0, "c=2": 0, "ratio": 2, "published": 2}).to_string())

    schwefel = testfunctions.schwefel
    for point in (420.97, 420.97), (-124.83, 124.83):
        print(f"Schwefel at {point}: {study.classify(schwefel, point, *schwefel.bounds(2)).kind}")
    draw(table, out_dir, arguments.quick)
    print(f"The table and figures are in {out_dir}.")


if __name__ == "__main__":
    main()
