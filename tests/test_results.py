"""Tables, plots and progress."""

import io
import logging
import sys

import matplotlib
import numpy as np
import pytest
from economies import aiyagari, growth, solve

import reduction
import solvers
from statespace import ModelError, plot
from statespace._base import bars

matplotlib.use("agg")


@pytest.fixture(scope="module")
def solution():
    return solve(aiyagari())


def test_tables(solution):
    path, moments = solution.irf("u", periods=7), solution.moments()
    assert np.array_equal(path.to_pandas()["K"], path["K"])
    assert moments.to_pandas().loc["K", "std"] == moments.std["K"]
    assert solution.steady.to_pandas().loc["beta", "value"] == 0.95
    for result in (path, moments, solution.steady, solution.profile):
        assert result._repr_html_().count("<tr>") == len(result._cells()[2]) + 1


def test_a_missing_matplotlib_is_named(solution, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ModelError, match="needs matplotlib.*pip install matplotlib"):
        plot.lorenz(solution.steady)


def test_plots_draw_the_results(solution):
    steady, path = solution.steady, solution.irf("u", periods=9)
    levels = solution.simulate({"u": [0.02]}, 9)
    lines = plot.responses({"a": path, "b": levels}, ["K", "z"], percent=True).axes[0].lines
    for line in lines[:2]:
        np.testing.assert_allclose(line.get_ydata(), 100 * path["K"] / steady["K"])
    drawn = plot.policies(steady, "c").axes[0].lines[2].get_ydata()
    assert np.array_equal(drawn, steady.policies["c"][2, : len(drawn)])
    assert plot.distribution(steady).axes[0].lines[0].get_ydata()[0] == steady.distribution.cdf()[0]
    assert plot.lorenz(steady).axes[0].lines[0].get_ydata()[100] == steady.distribution.lorenz(0.5)
    table = solvers.compare(steady, [reduction.dct], order=1)
    assert plot.comparison(table).axes[0].patches[1].get_width() == table["dct"]["states"]
    with pytest.raises(ModelError, match="did you mean 'K'"):
        plot.responses(path, "k")


@pytest.mark.parametrize("terminal", [True, False])
def test_bars_appear_on_a_terminal_only(terminal, monkeypatch, caplog):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(bars, "PATIENCE", 0)
    with caplog.at_level(logging.INFO, "statespace"):
        solvers.sweep(growth(), {"rho": [0.5, 0.6]})
    assert ("sweep" in screen.getvalue()) == terminal and "sweep: 2 steps" in caplog.text
