"""Solve published constrained problems, with and without local search.

The problems are those of Vaz and Fernandes (2006), Optimization of nonlinear constrained particle
swarm, and the example of NAG's e05sbc. The bounds of pso1, and pso6's last upper bound, are ours.

The first table is the median relative error over 9 seeds in 10,000 evaluations of the objective.
An answer that breaks a constraint by more than 1e-4 has an infinite error. The second table counts
the evaluations that NAG's example takes to reach its target.

    python benchmarks/constrained.py [--seeds N]
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

import hydropso

EVALUATIONS = 10_000


class Problem(NamedTuple):
    objective: Callable
    constraints: Callable
    bounds: list
    best: float
    limits: tuple = (-np.inf, 0)


def vessel_cost(x):
    shell, head, radius, length = x
    plates = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return plates + shell**2 * (3.1661 * length + 19.84 * radius)


def vessel_limits(x):
    shell, head, radius, length = x
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume, length - 240]


def beam_cost(x):
    weld, length, height, width = x
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)


def beam_limits(x):
    weld, length, height, width = x
    load, span, elasticity, rigidity = 6000, 14, 30e6, 12e6
    arm = np.hypot(length, weld + height) / 2
    throat = np.sqrt(2) * weld * length
    direct = load / throat
    twist = load * (span + length / 2) * arm / (throat * (length**2 / 6 + (weld + height) ** 2 / 2))
    relief = 1 - height / (4 * span) * np.sqrt(elasticity / rigidity)
    return [
        np.sqrt(direct**2 + direct * twist * length / arm + twist**2) - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5,
        0.125 - weld,
        4 * load * span**3 / (elasticity * height**3 * width) - 0.25,
        load - 4.013 * elasticity * height * width**3 / (6 * span**2) * relief,
    ]


def spring_limits(x):
    wire, coil, turns = x
    shear = coil * (4 * coil - wire) / (12_566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    return [
        1 - coil**3 * turns / (71_785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def himmelblau(coupling, best):
    def cost(x):
        return 5.3578547 * x[2] ** 2 + x[0] * (0.8356891 * x[4] + 37.293239) - 40792.141

    def limits(x):
        a, b, c, d, e = x
        return [
            85.334407 + 0.0056858 * b * e + coupling * a * d - 0.0022053 * c * e,
            80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c,
            9.300961 + c * (0.0047026 * e + 0.0012547 * a + 0.0019085 * d),
        ]

    bounds = [(78, 102), (33, 45), *[(27, 45)] * 3]
    return Problem(cost, limits, bounds, best, ([0, 90, 20], [92, 110, 25]))


def pso3_cost(x):
    a, b, c, d, e, f, g = x
    separate = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return separate + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g


def pso3_limits(x):
    a, b, c, d, e, f, g = x
    return [
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]


def schwefel_limits(x):
    a, b = x
    return [3 * a - 2 * b, a * a - b * b + 3 * a * b, np.cos((a / 200) ** 2 + b / 100)]


PROBLEMS = {
    "vessel": Problem(vessel_cost, vessel_limits, [(0, 99)] * 2 + [(10, 200)] * 2, 5885.3328),
    "beam": Problem(beam_cost, beam_limits, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.724852),
    "spring": Problem(
        lambda x: x[0] ** 2 * x[1] * (x[2] + 2),
        spring_limits,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        0.01266523,
    ),
    "himmelblau": himmelblau(0.00026, -31025.56),
    "pso1": Problem(
        lambda x: np.sum((x - [2, 1]) ** 2),
        lambda x: [x[0] - 2 * x[1] + 1, x[0] ** 2 / 4 + x[1] ** 2 - 1],
        [(-100, 100)] * 2,
        1.393465,
        ([0, -np.inf], 0),
    ),
    "pso2": Problem(
        lambda x: np.sum((x - [10, 20]) ** 3),
        lambda x: [100 - np.sum((x - 5) ** 2), np.sum((x - [6, 5]) ** 2) - 82.81],
        [(13, 100), (0, 100)],
        -6961.814,
    ),
    "pso3": Problem(pso3_cost, pso3_limits, [(-10, 10)] * 7, 680.63006),
    "pso4": himmelblau(0.0006262, -30665.539),
    "pso6": Problem(
        lambda x: -(x @ [10.5, 7.5, 3.5, 2.5, 1.5, 10]) - x[:5] @ x[:5] / 2,
        lambda x: [x @ [6, 3, 3, 2, 1, 0] - 6.5, x @ [10, 0, 10, 0, 0, 1] - 20],
        [(0, 1)] * 5 + [(0, 50)],
        -213,
    ),
    "schwefel": Problem(
        lambda x: x @ np.sin(np.sqrt(np.abs(x))),
        schwefel_limits,
        [(-500, 500)] * 2,
        -731.707,
        ([-1e6, -1, -0.9], [10, 5e5, 0.9]),
    ),
}
SEARCHES = {
    "slsqp": {"local_search": "slsqp"},
    "swarm alone": {},
    "no repair": {"constraint_handling": {"repair": False}},
}
# No strictly feasible point gets below -731.7064. NAG reaches its target within a constraint
# tolerance of 1e-4 without local search, and accepts -731.706 with it.
LOOSE = {"abstol": -731.707, "constraint_tolerance": 1e-4}
STRICT = {"abstol": -731.707, "stop": {"target_tolerance": 1e-3}}
AS_NAG = {"method": "nag", "rebirth": {"distance": 1e-5}}
NAGS_PENALTY = {"constraint_handling": {"rule": "scaled-penalty", "norm": "l2"}}
TARGET_SEARCHES = {
    "-731.707 (NAG: 4,222), spso2011": LOOSE,
    "-731.707, nag": LOOSE | AS_NAG,
    "-731.707, nag without repair": LOOSE | AS_NAG | NAGS_PENALTY,
    "-731.706, spso2011": STRICT,
    "-731.706 (NAG: 155), spso2011 and slsqp": STRICT | {"local_search": "slsqp"},
    "-731.706, nag and slsqp": STRICT | {"method": "nag", "local_search": "slsqp"},
}


def solve(problem, seed, **options):
    return hydropso.optimize(
        problem.objective,
        *np.transpose(problem.bounds),
        constraints=NonlinearConstraint(problem.constraints, *problem.limits),
        maxfn=EVALUATIONS,
        seed=seed,
        progress=False,
        **options,
    )


def relative_error(problem, x):
    values = np.array(problem.constraints(x))
    if np.abs(values - np.clip(values, *problem.limits)).max() > 1e-4:
        return np.inf
    return abs(problem.objective(x) / problem.best - 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=9)
    seeds = range(parser.parse_args().seeds)
    print(f"{'':12}" + "".join(f"{name:>14}" for name in SEARCHES))
    worst = 0.0
    for name, problem in PROBLEMS.items():
        errors = [
            np.median([relative_error(problem, solve(problem, s, **options).x) for s in seeds])
            for options in SEARCHES.values()
        ]
        worst = max(worst, errors[0])
        print(f"{name:12}" + "".join(f"{error:14.1e}" for error in errors), flush=True)

    print(f"\n{'Schwefel, to':40}{'reached':>8}{'median':>8}")
    medians = []
    for name, options in TARGET_SEARCHES.items():
        results = [solve(PROBLEMS["schwefel"], seed, **options) for seed in seeds]
        counts = [result.nfev if result.convergence == 0 else np.inf for result in results]
        medians.append(np.median(counts))
        print(f"{name:40}{np.isfinite(counts).sum():>8}{medians[-1]:8.0f}", flush=True)
    return 0 if worst <= 1e-5 and medians[0] < 4222 else 1


if __name__ == "__main__":
    raise SystemExit(main())
