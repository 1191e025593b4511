import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import ortho_group

from hydropso import CalibrationError, InputError, study
from hydropso.testfunctions import ackley, easom, rastrigin, rosenbrock, schwefel

BOX = [-1, -1], [1, 1]


@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1e-150, 0), (1e150, 0), (1, 1e9)])
@pytest.mark.parametrize(
    ("point", "kind"),
    [
        ((420.97, 420.97), "minimum"),
        ((-124.83, 124.83), "saddle"),
        ((-420.97, -420.97), "maximum"),
        ((420.0, 420.97), "slope"),
        ((200, 124.83), "slope"),
        ((500, 420.97), "bound"),
    ],
)
def test_schwefel_at_any_scale(point, kind, factor, shift):
    found = study.classify(lambda x: factor * schwefel(x) + shift, point, *schwefel.bounds(2))
    assert found.kind == kind


@pytest.mark.parametrize(
    ("fn", "point", "bounds", "kind"),
    [
        (lambda x: x[0] * x[1], [0, 0], BOX, "saddle"),
        (lambda x: x[0] ** 2 + 1e-9 * x[1] ** 2, [0, 0], BOX, "minimum"),
        (lambda x: x[0] ** 2 + 1e-9 * x[1] ** 2, [0, 0.5], BOX, "slope"),
        (lambda x: x[0] ** 2 + x[1], [0, 0], BOX, "slope"),
        (lambda x: 1e-20 * x[0], [0.3, 0], BOX, "slope"),
        (lambda x: 7.0, [0, 0], BOX, "flat"),
        (lambda x: x[0] ** 2, [0, 0.3], BOX, "undecided"),
        (lambda x: x[0] ** 2 - x[1] ** 4, [0, 0], BOX, "undecided"),
        (lambda x: x[0] ** 2 if x[0] >= 0 else np.nan, [0], ([-1], [1]), "undecided"),
        (lambda x: round(1 + x[0] ** 2 + x[1] ** 2, 7), [0, 0], BOX, "minimum"),
        (ackley, [0, 0], ackley.bounds(2), "undecided"),
        (easom, [80, 80], easom.bounds(2), "flat"),
        (easom, [3.1416, 3.1416], easom.bounds(2), "minimum"),
        (rosenbrock, [1.001, 1.001, 1], rosenbrock.bounds(3), "minimum"),
        (rastrigin, [0.5025, 0], ([-1e4] * 2, [1e4] * 2), "saddle"),
    ],
)
def test_awkward_functions(fn, point, bounds, kind):
    assert study.classify(fn, point, *bounds).kind == kind


@pytest.mark.parametrize("offset", [0, 1e-12, -1e-9, 1e-7, -1e-6, 1e-5, 1e-4, -3e-3, 1e-2])
def test_an_inflection_is_never_an_extreme(offset):
    kind = study.classify(lambda x: x[0] ** 3 + x[1] ** 2, [offset, 0], *BOX).kind
    assert kind == ("undecided" if abs(offset) < 2e-4 else "slope")


def test_noise_is_never_a_stationary_point():
    rng = np.random.default_rng(1)
    kinds = [study.classify(lambda x: rng.random(), [0], [-1], [1]).kind for _ in range(100)]
    assert not {"minimum", "maximum"} & set(kinds)


@pytest.mark.parametrize("seed", range(30))
def test_random_quadratics_in_any_units_and_corners(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 5)
    signs, turn = rng.choice([-1, 1], size), ortho_group.rvs(size, random_state=seed)
    spans = 10 ** rng.uniform(-6, 6, size)
    hessian = turn * signs * 10 ** rng.uniform(-2, 2, size) @ turn.T / np.outer(spans, spans)
    lower = spans * rng.uniform(-2, 2, size)
    upper = lower + spans
    centre = lower + spans * rng.choice([0, 1e-7, 0.4, 1], size)

    def fn(x):
        calls.append(x)
        return 3 + (x - centre) @ hessian @ (x - centre) / 2

    calls = []
    found = study.classify(fn, centre, lower, upper)
    assert found.kind == {size: "minimum", -size: "maximum"}.get(signs.sum(), "saddle")
    scaled = (found.hessian - hessian) * np.outer(spans, spans)
    assert np.abs(scaled).max() < 1e-2
    assert (np.array(calls) >= lower).all() and (np.array(calls) <= upper).all()


def test_bounds_names_and_fixed_parameters():
    lower, upper = {"a": 0, "b": 3, "c": 0, "d": 0}, {"a": 1, "b": 3, "c": 10, "d": 1}

    def fn(x):
        return x[0] * x[1] + x[2] ** 2 + x[3] ** 2

    found = study.classify(fn, {"a": 0, "c": 10, "d": 0}, lower, upper)
    assert (found.kind, found.fun) == ("bound", 100)
    assert found.on_bound == {"a": "lower", "c": "upper", "d": "lower"}
    for words in "a the function rises", "c the function falls", "d the function is level":
        assert words in found.message
    np.testing.assert_allclose(found.gradient, [3, np.nan, 20, 0], atol=1e-6)


def test_tolerance_says_how_near():
    arguments = schwefel, [420, 420], *schwefel.bounds(2)
    assert study.classify(*arguments, tolerance=2e-3).kind == "minimum"
    assert study.classify(*arguments, tolerance=5e-4).kind == "slope"


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((sum, [2, 0], *BOX), {}, "Param1 is 2"),
        ((sum, [[0, 0], [1, 1]], *BOX), {}, "2 points"),
        ((sum, [0], [0], [np.inf]), {}, "infinite bound"),
        ((sum, [0], [0], [0]), {}, "a range"),
        ((lambda x: x, [0, 0], *BOX), {}, "one number"),
        ((sum, [0, 0], *BOX), {"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(InputError, match=words):
        study.classify(*arguments, **options)


def test_a_broken_function_shows_its_error():
    with pytest.raises(CalibrationError, match="IndexError"):
        study.classify(lambda x: x[5], [0, 0], *BOX)
    with pytest.raises(CalibrationError, match="IndexError"):
        study.stationary_points(lambda x: x[5], *BOX)


@pytest.mark.parametrize("factor", [1, 1e-100])
def test_himmelblau_has_nine_stationary_points(factor):
    def fn(x):
        return factor * ((x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2)

    table = study.stationary_points(fn, {"x": -5, "y": -5}, {"x": 5, "y": 5}, starts=50)
    assert table["kind"].tolist() == ["minimum"] * 4 + ["saddle"] * 4 + ["maximum"]
    np.testing.assert_allclose(table.iloc[-1][["x", "y"]].tolist(), [-0.270845, -0.923039], 1e-5)


def test_schwefel_stationary_points_are_the_roots_of_its_derivative():
    def derivative(x):
        return np.sin(x**0.5) + x**0.5 * np.cos(x**0.5) / 2

    roots = [brentq(derivative, guess - 9, guess + 9) for guess in (125, 204, 303, 421)]
    table = study.stationary_points(schwefel, [100], [500], starts=20, vectorized=True)
    table = table.sort_values("Param1")
    np.testing.assert_allclose(table["Param1"], roots, rtol=1e-7)
    assert table["kind"].tolist() == ["maximum", "minimum"] * 2


@pytest.mark.parametrize(
    ("fn", "kinds"),
    [
        (lambda x: x[0] + x[1] ** 2, []),
        (lambda x: 1.0, []),
        (lambda x: x[0] ** 3 + x[1] ** 2, ["undecided"]),
        (lambda x: x[0] ** 4 + x[1] ** 4, ["undecided"]),
        (lambda x: np.nan if x[0] < -0.5 else x @ x, ["minimum"]),
    ],
)
def test_stationary_points_of_awkward_functions(fn, kinds):
    assert study.stationary_points(fn, *BOX, starts=8)["kind"].tolist() == kinds
