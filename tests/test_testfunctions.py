import math
import pickle

import numpy as np
import pytest

from hydropso import InputError, testfunctions
from hydropso.testfunctions import FUNCTIONS


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_minimum_is_where_it_is_said_to_be(function):
    dimension = function.dimension or 5
    lower, upper = function.bounds(dimension)
    best = function.minimiser(dimension)
    assert ((lower <= best) & (best <= upper)).all()
    assert function(best) == pytest.approx(function.minimum, abs=1e-10)
    rng = np.random.default_rng(0)
    far, near = rng.uniform(lower, upper, (50, dimension)), rng.normal(best, 1e-3, (50, dimension))
    values = function([far, near])
    assert (values > function.minimum).all()
    assert values[0, 7] == pytest.approx(pickle.loads(pickle.dumps(function))(far[7]))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sphere", 5),
        ("rastrigin", 5),
        ("griewank", 1 + 5 / 4000 - math.cos(1) * math.cos(math.sqrt(2))),
        ("ackley", 20 - 20 * math.exp(-0.2 * math.sqrt(2.5))),
        ("schaffer_f6", 0.5 + (math.sin(math.sqrt(5)) ** 2 - 0.5) / 1.005**2),
        ("rosenbrock", 100),
        ("schwefel", 837.965774545 - math.sin(1) - 2 * math.sin(math.sqrt(2))),
        ("schwefel1_2", 10),
        (
            "easom",
            -math.cos(1) * math.cos(2) * math.exp(-((1 - math.pi) ** 2) - (2 - math.pi) ** 2),
        ),
        ("bukin6", 100 * math.sqrt(1.99) + 0.11),
    ],
)
def test_values_at_1_2(name, value):
    assert FUNCTIONS[name]([1, 2]) == pytest.approx(value)


def test_shifts():
    assert testfunctions.ssphere.minimiser(2) == pytest.approx([30 * math.cos(1), 30 * math.cos(2)])
    moved = testfunctions.srosenbrock.shifted([3, 4], bias=7)
    assert (moved([4, 5]), moved.minimum, moved.minimiser().tolist()) == (7, 7, [4, 5])
    assert testfunctions.sphere.shifted(2)([2, 2, 3]) == 1
    with pytest.raises(InputError, match="takes 2 parameters, not 3"):
        moved([1, 2, 3])
