import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator, make_interp_spline

from statespace import ModelError, asset_grid, interpolate
from statespace._agents.interpolation import slope_matrix, slopes

RNG = np.random.default_rng(2)
X = np.cumsum(RNG.uniform(0.1, 1, (3, 9)), axis=1)
AT = RNG.uniform(X[:, :1], X[:, -1:], (3, 50))


def test_pchip_and_linear_match_scipy():
    y = RNG.normal(size=X.shape)
    cubic, line = (interpolate(X, y, at=s * AT, method=m) for s, m in ((1, "pchip"), (2, "linear")))
    for i in range(3):
        np.testing.assert_allclose(cubic[i], PchipInterpolator(X[i], y[i])(AT[i]), atol=1e-13)
        np.testing.assert_allclose(
            line[i], make_interp_spline(X[i], y[i], k=1)(2 * AT[i]), atol=1e-12
        )


def test_five_point_slopes_are_exact_for_a_quartic():
    np.testing.assert_allclose(slopes(X, (X + 3) ** 4, "five_point"), 4 * (X + 3) ** 3, rtol=1e-11)
    np.testing.assert_allclose(slope_matrix(X[0]) @ X[0] ** 4, 4 * X[0] ** 3, rtol=1e-9)
    np.testing.assert_allclose(interpolate(X, (X + 3) ** 3, at=AT), (AT + 3) ** 3, rtol=1e-12)


@pytest.mark.parametrize("method", ["five_point", "pchip"])
@pytest.mark.parametrize("n", [2, 3, 4, 9])
def test_monotone_data_give_a_monotone_curve(method, n):
    y = np.cumsum(np.random.default_rng(n).random((200, n)) ** 8, axis=1)
    curve = interpolate(X[0, :n], y, at=np.linspace(-1, 8, 400), method=method)
    assert np.diff(curve).min() > -1e-14


def test_other_axes_and_scalars():
    np.testing.assert_allclose(interpolate(X.T, X.T**2, at=AT.T, axis=0), AT.T**2)
    assert interpolate([0, 1, 2], [0, 2, 4], at=5.0) == pytest.approx(10)


def test_falling_nodes_are_located():
    with pytest.raises(
        ModelError, match=r"must rise, but 3 at grid point \(1, 1\) is followed by 2"
    ):
        interpolate([[1, 2, 3], [1, 3, 2]], [0, 1, 2], at=[1.5])


def test_grids():
    np.testing.assert_allclose(asset_grid(4, 8, a_min=-1), [-1, 0, 3, 8])
    np.testing.assert_allclose(asset_grid(4, 7, spacing="log", pivot=1), [0, 1, 3, 7])
    np.testing.assert_allclose(asset_grid(3, 2, spacing="even"), [0, 1, 2])
    with pytest.raises(ModelError, match="above a_min"):
        asset_grid(5, 0)
