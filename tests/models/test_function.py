import os
import sys
import threading
import time

import numpy as np
import pytest
import toy
from toy import fit

import hydropso
from hydropso import CalibrationError, InputError

LOW_AND_HIGH = {"par": [[5, 5], [15, 5], [6, 6], [7, 7]], "maxfn": 4}


def sphere(x):
    return (x**2).sum(axis=-1)


def optimize(fn, **keywords):
    keywords = {"seed": 1, "npart": 6, "maxit": 5, "progress": False} | keywords
    return hydropso.optimize(fn, [-1, -2], [3, 2], **keywords)


def test_workers_and_vectorising_do_not_change_the_result():
    def half_defined(x):
        if np.any(x[..., 0] > 2):
            raise ValueError("too far")
        return np.where(x[..., 1] < -1, np.nan, (x**2).sum(axis=-1))

    alone = optimize(half_defined, maxfn=27)
    assert set(alone.failures) == {"raised ValueError", "non-finite result"}
    for keywords in ({"n_jobs": 2}, {"vectorized": True}):
        other = optimize(half_defined, maxfn=27, **keywords)
        assert (other.fun, other.nfev, other.failures) == (alone.fun, 27, alone.failures)
        np.testing.assert_array_equal(other.particle_fun, alone.particle_fun)


@pytest.mark.parametrize(
    ("misdeed", "cause", "keywords"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError", {}),
        (lambda: sys.exit(1), "raised SystemExit", {}),
        (lambda: os._exit(1), "worker died", {"n_jobs": 2}),
        (lambda: time.sleep(600), "timeout", {"timeout": 2}),
    ],
)
def test_a_model_that_raises_dies_or_hangs_costs_one_run(tmp_path, misdeed, cause, keywords):
    def model(values):
        return misdeed() if values[0] > 10 else values[0] * np.exp(-np.arange(30) / values[1])

    assert fit(model, out_dir=tmp_path, **LOW_AND_HIGH, **keywords).failures == {cause: 1}
    assert hydropso.read_results(tmp_path).particles.GoF.isna().tolist() == [0, 1, 0, 0]


def test_a_model_may_spoil_its_argument_and_reuse_its_buffer():
    buffer = np.empty(30)

    def model(values):
        buffer[:] = toy.recession(values)
        values[:] = 0
        return buffer

    keywords = {"method": "guided", "maxfn": 30}
    assert fit(model, **keywords).parameters == fit(toy.recession, **keywords).parameters


def test_an_error_in_every_run_is_shown_with_its_line():
    def model(values):
        return values["peak"]

    with pytest.raises(CalibrationError, match=r'(?s)return values\["peak"\].*IndexError'):
        fit(model)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit(lambda values: 1.0), r"use optimize\(\)"),
        (lambda: fit(lambda values: None), "not None"),
        (lambda: fit(lambda values: np.ones(29)), "29 values for 30 observations"),
        (lambda: fit("model.exe"), "a function or an Executable"),
        (lambda: fit(toy.dated, maxfun=5), "Did you mean 'maxfn'"),
        (lambda: fit(toy.dated, maxit=3, control={"maxit": 4}), "both as a keyword and in control"),
        (lambda: fit(toy.dated, n_jobs=0), "n_jobs"),
        (lambda: fit(toy.dated, observed=hydropso.Target([1, 2]), metric="kge"), "no effect"),
        (lambda: optimize(lambda x: x), r"use calibrate\(\)"),
        (lambda: optimize(lambda x: 1.0, vectorized=True), "one number for each row"),
        (lambda: optimize(sphere, method="guided"), "series"),
        (lambda: optimize(lambda x, lock=threading.Lock(): 0, n_jobs=2), "cannot be sent"),  # noqa: B008
        (lambda: hydropso.optimize(sphere, [0, 0], [1, 1, 1]), "one number in each"),
    ],
)
def test_a_wrong_call_is_explained(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_masked_result_of_a_vectorised_function_is_a_failed_run():
    result = optimize(lambda x: np.ma.masked_less(sphere(x), 1), vectorized=True)
    assert result.fun >= 1
    assert set(result.failures) == {"non-finite result"}


@pytest.mark.parametrize("fn", [lambda x: [[1], [1, 2]], lambda x: sphere(x) + 1j, lambda x: None])
def test_a_vectorised_function_must_return_real_numbers(fn):
    with pytest.raises(InputError, match="one number for each row"):
        optimize(fn, vectorized=True)


def test_a_batch_that_raises_is_tried_once_and_then_row_by_row():
    sizes = []

    def fn(x):
        sizes.append(len(x))
        return sphere(x) + (1 / 0 if (x == 0).any() else 0)

    assert optimize(fn, vectorized=True, par=[0, 0], maxit=1).failures
    assert sizes == [6] + [1] * 6


def test_a_message_that_is_no_unicode_is_recorded(tmp_path):
    def fn(x):
        if x[0] > 1:
            raise OSError("no such file: b\udce4che.txt")
        return sphere(x)

    assert set(optimize(fn, out_dir=tmp_path).failures) == {"raised OSError"}


def test_a_metric_that_raises_costs_one_run():
    def squared_error(simulated, observed):
        if simulated[0] == 15:
            raise OverflowError("too high")
        return ((simulated - observed) ** 2).sum()

    result = fit(toy.dated, metric=squared_error, maximize=False, method="guided", par=[15, 5])
    assert result.failures == {"the metric raised OverflowError": 1}
