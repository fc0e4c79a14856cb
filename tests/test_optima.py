"""The upper envelope and the maximiser, against brute force and closed forms."""

import numpy as np
import pytest
from economies import error, solve

from statespace import Household, Model, ModelError, interpolate, maximize, upper_envelope

A = np.linspace(0, 10, 400)


@pytest.mark.parametrize("seed", range(5))
def test_the_envelope_beside_a_search_of_all_choices(seed):
    rng = np.random.default_rng(seed)
    waves, phases = rng.uniform(1, 4, (2, 3, 1)), rng.uniform(0, 6, (3, 1))

    def later(a):
        return 3 * np.log(2 + a) + 0.2 * np.sin(waves[0] * a + phases) / waves[0]

    slope = 3 / (2 + A) + 0.2 * np.cos(waves[0] * A + phases)
    cash, origin = np.linspace(0.1, 11, 150), A + 1 / slope
    assert (np.diff(origin) < 0).any()

    def worth(a):
        return np.log(cash - a) + later(a)

    saved = upper_envelope(origin, A, at=cash, objective=worth)
    with np.errstate(all="ignore"):
        best = np.nanmax(worth(np.linspace(0, 10, 3001)[:, None, None]), axis=0)
    assert (worth(saved) > best - 1e-5).all() and saved.min() == 0


def test_where_nothing_turns_back_the_envelope_interpolates():
    origin, cash = 1 + 1.5 * A**1.1, np.linspace(0, 30, 50)
    found = upper_envelope(origin, A, at=cash, objective=None)
    assert found == pytest.approx(np.maximum(interpolate(origin, A, at=cash, method="linear"), 0))


def test_the_highest_of_several_peaks_and_the_corners():
    def worth(x, tilt):
        return np.cos(x) + tilt * x

    tilt = np.array([-2, -0.1, 0.1, 2])
    wanted = [-1, np.arcsin(-0.1), 4 * np.pi + np.arcsin(0.1), 14]
    assert maximize(worth, -1, 14, args=(tilt,), points=40) == pytest.approx(wanted, abs=1e-6)
    assert maximize(lambda x: np.log(x) + np.log(1 - x), 0, 5) == pytest.approx(0.5, abs=1e-6)


def test_a_peak_and_a_moving_corner_are_differentiated_to_third_order():
    def step(a, p):
        def worth(x, p):
            return np.log(x) - x * p**2

        peak, corner = (maximize(worth, 0.1, high, args=(p,)) for high in (3 * p, p / 2))
        return {"a": 0 * a, "peak": peak, "corner": corner}

    outputs = {"peak": "peak", "corner": "corner"}
    block = Household(
        step, grids={"a": A[:3]}, income={}, values={}, outputs=outputs, law="lottery"
    )
    path = solve(Model(["p = 1 + u"], {"p": 1}, {}, {"u": 0.1}, households=block), 3).irf("u")
    assert path["peak"][0] == pytest.approx(-0.2 + 0.03 - 0.004, rel=1e-5)
    assert path["corner"][0] == pytest.approx(0.05)


def test_a_household_without_an_euler_equation():
    """With log utility and no income, it saves a share beta of its cash."""
    grid = np.geomspace(0.05, 20, 120)

    def worth(saved, V, cash, a):
        return np.log(cash - saved) + 0.5 * interpolate(np.log(a), V, at=np.log(saved))

    V = np.zeros(len(grid))
    for _ in range(40):
        saved = maximize(worth, 0.01 * grid, 2 * grid, args=(V, 2 * grid, grid))
        V = worth(saved, V, 2 * grid, grid)
    assert error(saved / grid, 1) < 1e-6


def test_bounds_that_are_numbers_beside_an_interpolated_value():
    peaks = np.array([[2.0], [5.0], [7.0]])
    found = maximize(lambda x, V: interpolate(A, V, at=x), 0, 10, args=(-((A - peaks) ** 2),))
    assert found == pytest.approx(peaks, abs=1e-3)
    assert maximize(lambda x, p: -((x - p.sum()) ** 2), 0, 20, args=(peaks,)).shape == ()


def test_a_peak_of_interpolated_values_moves_between_the_nodes():
    """As a firm's best price does, when its value is known on a grid of prices."""
    grid, peaks = np.linspace(-1, 1, 41), np.linspace(0, 0.1, 9)[:, None]
    V = grid - np.exp(grid - peaks)
    found = maximize(lambda x, V: interpolate(grid, V, at=x), -1, 1, args=(V,))
    assert found == pytest.approx(peaks, abs=1e-5)
    for cornered in (-abs(grid), 1.0 * (abs(grid) < 0.3)):
        assert interpolate(grid, cornered, at=A / 5 - 1).max() <= cornered.max()


def test_an_objective_that_counts_axes_from_the_front_is_refused():
    with pytest.raises(ModelError, match="count axes from the end"):
        maximize(lambda x: -((x - 0.3) ** 2) * x.shape[0], np.zeros(3), 1)
    V = np.zeros((2, len(A), 3))
    with pytest.raises(ModelError, match="axis=-2"):
        maximize(lambda x: interpolate(A[:, None], V, at=x, axis=1), V, 1)


def test_given_slopes_make_a_cubic_exact_and_a_far_row_stays_at_the_first_point():
    x, at = np.array([0.0, 1, 3]), np.linspace(0, 3, 7)
    assert interpolate(x, x**3, at=at, slopes=3 * x**2) == pytest.approx(at**3)
    found = interpolate([x, np.full(3, np.inf)], x + 1, at=at, method="linear")
    assert found == pytest.approx(np.array([at + 1, np.ones(7)]))


def test_refusals():
    with pytest.raises(ModelError, match="low exceeds high"):
        maximize(np.cos, 1, 0)
    with pytest.raises(ModelError, match="element by element"):
        maximize(np.sum, np.zeros(3), 1)
    with pytest.raises(ModelError, match="as many x as y"):
        upper_envelope(A, A[:-1], at=A, objective=np.cos)
