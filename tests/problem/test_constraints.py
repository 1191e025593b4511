import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from hydropso import InputError, Parameter
from hydropso.problem.constraints import compile_constraints
from hydropso.problem.expressions import parse_constraint
from hydropso.problem.space import ParameterSpace

SPACE = ParameterSpace({"a": (0, 10), "fixed": (2, 2), "b": (0, 10)})


def holds(constraint, *values, space=SPACE):
    compiled = compile_constraints(constraint, space, 1e-6)
    positions = space.to_positions(space.read_points(values, "values"))
    return bool(compiled.violation(compiled.excess(positions))[0] == 0)


@pytest.mark.parametrize(
    "constraint",
    [
        "4 <= a + fixed * b <= 8",
        ["a + 2*b ≥ 4", "8 >= a + 2*b"],
        LinearConstraint([1, 0, 2], 4, 8),
        LinearConstraint(sparse.csr_matrix([[1, 0, 2]]), 4, 8),
        NonlinearConstraint(lambda x: x[0] + x[1] * x[2], 4, 8),
        {"type": "ineq", "fun": lambda x, half: half - abs(x[0] + 2 * x[2] - 6), "args": (2,)},
    ],
)
def test_every_form_means_the_same(constraint):
    assert [holds(constraint, a, 1) for a in (1.9, 2, 6, 6.1)] == [False, True, True, False]


def test_bounds_equalities_and_none():
    assert [holds(Bounds([1, 0, 0], [2, 9, 9]), a, 1) for a in (1, 3)] == [True, False]
    for equality in ("a = b", "a == b", {"type": "eq", "fun": lambda x: x[0] - x[2]}):
        assert [holds(equality, a, 3) for a in (2.999, 3, 3.001)] == [False, True, False]
    assert compile_constraints([], SPACE, 0) is compile_constraints(None, SPACE, 0) is None


def test_a_strict_inequality_excludes_equal_whole_numbers():
    space = ParameterSpace({name: Parameter(1, 5, integer=True) for name in "mn"})
    assert [holds("m < n", m, 3, space=space) for m in (2, 3)] == [True, False]
    assert [holds("m > n", m, 3, space=space) for m in (3, 4)] == [False, True]


def test_the_tolerance_does_not_swallow_small_quantities():
    space = ParameterSpace({name: Parameter(1e-10, 1e-6, log=True) for name in ("K0", "K1")})
    assert not holds("K0 >= K1", 1e-9, 2e-9, space=space)
    assert holds("K0 >= K1", 2e-9, 2e-9, space=space)


def test_the_violation_is_vaz_and_fernandes_measure():
    compiled = compile_constraints(["a <= 1", "b == 9", "sqrt(a - 1) >= 0"], SPACE, 1e-6)
    excess = compiled.excess(np.array([[0.3, 0.5], [0.05, 0.9]]))
    assert compiled.violation(excess) == pytest.approx([(1 + 2) * (1 + 4) - 1, np.inf])


def test_broken_constraints_are_described():
    pair = NonlinearConstraint(lambda x: [x[0], x[2], x[0]], [4, 0, 7], [9, 1, 7])
    compiled = compile_constraints(["a >= b", "a >= 0", "log(a - 4) <= 9", pair], SPACE, 1e-6)
    assert compiled.describe(np.array([0.3, 0.5])) == [
        "a >= b is broken by 2",
        "log(a - 4) <= 9 is undefined",
        "constraint 4, value 1, is 3, below 4",
        "constraint 4, value 2, is 5, above 1",
        "constraint 4, value 3, is 3, not 7",
    ]


def test_the_identity_follows_the_meaning():
    def identity(constraint):
        return compile_constraints(constraint, SPACE, 1e-6).identity

    assert identity("a >= b") == identity(" a>=b ") != identity("a > b")
    same = identity(NonlinearConstraint(lambda x: x[0], 0, 1))
    assert same == identity(NonlinearConstraint(lambda values: values[0] * 1, 0, 1))
    assert same != identity(NonlinearConstraint(lambda x: x[2], 0, 1))
    assert same != identity(NonlinearConstraint(lambda x: x[0], 0, 2))


def test_the_jacobian_is_in_the_cube_for_log_and_tied_parameters():
    space = ParameterSpace(
        {"k": Parameter(1, 100, log=True), "t": Parameter(tied_to="k", ratio=3), "b": (0, 5)}
    )
    compiled = compile_constraints(["k + t + b <= 1", LinearConstraint([1, 1, 1], 0, 1)], space, 0)
    position = np.array([0.5, 1.0])
    assert compiled.jacobian(position) == pytest.approx(np.array([[40 * np.log(100), 5]] * 2))
    compiled.check_jacobians(position)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a^2 + 2 * 3 ** 2", 14),
        ("a ^ 3 ^ 2 / 4 / 2", 64),
        ("min(a, 5, 1.5e0) + max(a, lambda) − abs(-.5)", 4),
        ("log10(100) + log(exp(a)) + sqrt(a + 7) + cos(pi) + sin(0) + tan(0)", 6),
        ("r__CN2.mgt * `K-1` - 007", 13),
        ("é", 6),
    ],
)
def test_arithmetic_and_names(text, value):
    (comparison,) = parse_constraint(f"{text} >= a", ["a", "lambda", "r__CN2.mgt", "K-1", "é"])
    assert comparison.left(np.array([[2.0, 3, 4, 5, 6]])) == pytest.approx(value)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("a >= fxed", "unknown parameter 'fxed'. Did you mean 'fixed'"),
        ("a + b", "not one comparison"),
        ("a <= 1,5", "not one comparison"),
        ("", "missing or misplaced"),
        ("a => b", "missing or misplaced"),
        ("(a < b) < 1", "missing or misplaced"),
        ("a != b", "'!' is not understood"),
        ("a > 1 and b > 1", "one by one"),
        ("1 <= 2", "names no parameter"),
        ("a <= 1e999", "too large"),
        ("sqrt(a, b) > 1", "takes one value"),
        ("print(a) > 1", "unknown function 'print'"),
        ("a.real > 1", "unknown parameter 'a.real'"),
        ("-" * 5000 + "a > 1", "nested too deeply"),
        (lambda x: x[0], "Wrap a function"),
        ({"type": "ineq", "func": sum}, "Did you mean 'fun'"),
        ({"type": "less", "fun": sum}, "'eq' or 'ineq'"),
        (LinearConstraint([1, 1], 0, 1), "each of the 3 parameters"),
        (NonlinearConstraint(sum, [0, 0], 1), "it has 1 values"),
        (NonlinearConstraint(sum, 2, 1), "no number lies between"),
        (
            NonlinearConstraint(lambda x: x[7], 0, 1),
            "constraint 1: its function failed.*IndexError",
        ),
        (NonlinearConstraint(lambda x: None, 0, 1), "it returned None"),
        ({"type": "ineq", "fun": lambda x: x[0] > x[2]}, "where numbers are needed"),
        (NonlinearConstraint(lambda x: x[x > 5], 0, 1), "should always return"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else None,
)
def test_a_wrong_constraint_is_refused(constraint, message):
    with pytest.raises(InputError, match=message):
        compile_constraints(constraint, SPACE, 1e-6)


def test_a_name_that_reads_as_arithmetic_needs_backticks():
    with pytest.raises(InputError, match="as `K-1`"):
        parse_constraint("K-1 >= 0", ["K", "K-1"])


WORDS = ["a", "b", "2", "0", "min(", "log(", *"()+-*/^,<=> ", ">="]


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(WORDS), max_size=7).map("".join))
@pytest.mark.filterwarnings("error")
def test_any_text_is_either_evaluated_or_refused(text):
    try:
        compiled = compile_constraints(f"a >= {text}", SPACE, 1e-6)
    except InputError as error:
        assert str(error).startswith("constraint")
    else:
        assert (compiled.violation(compiled.excess(np.array([[0.0, 0.0], [0.2, 1.0]]))) >= 0).all()
