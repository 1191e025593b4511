"""Compare the standard swarms with R's hydroPSO 0.6-0 on five test functions.

Ten parameters, 40 particles, 250 iterations and 15 seeds. Each function's minimum is moved off
the centre by its default shift. The target is a median within 1.5 times R's upper quartile, or
10 times where that is below 0.001.

    python benchmarks/standard_functions.py
"""

import numpy as np

import hydropso
from hydropso.testfunctions import FUNCTIONS

# The median and the upper quartile that R reached on the same task.
R_RESULTS = {
    ("spso2011", "sphere"): (1.35e-11, 1.92e-11),
    ("spso2011", "rastrigin"): (7.96, 9.95),
    ("spso2011", "griewank"): (0.0713, 0.091),
    ("spso2011", "ackley"): (1.74e-06, 2.32e-06),
    ("spso2011", "rosenbrock"): (7.99, 80.2),
    ("spso2007", "sphere"): (1.07e-10, 1.66e-10),
    ("spso2007", "rastrigin"): (3.98, 6.47),
    ("spso2007", "griewank"): (0.0738, 0.091),
    ("spso2007", "ackley"): (5.57e-06, 8.63e-06),
    ("spso2007", "rosenbrock"): (5.55, 7.06),
}


def best_value(method, function, seed):
    return hydropso.optimize(
        function,
        *function.bounds(10),
        vectorized=True,
        method=method,
        npart=40,
        maxit=250,
        reltol=0,
        seed=seed,
        progress=False,
    ).fun


def main():
    print(f"{'':22}{'median':>10}{'in R':>10}{'target':>10}")
    are_met = []
    for (method, name), (r_median, r_quartile) in R_RESULTS.items():
        function = FUNCTIONS[name].shifted()
        median = np.median([best_value(method, function, seed) for seed in range(1, 16)])
        limit = r_quartile * (10 if r_quartile < 0.001 else 1.5)
        are_met.append(median <= limit)
        verdict = "met" if are_met[-1] else "MISSED"
        print(f"{method:10}{name:12}{median:10.3g}{r_median:10.3g}{limit:10.3g}  {verdict}")
    return 0 if all(are_met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
