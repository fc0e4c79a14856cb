import numpy as np
import pytest
from economies import reference
from scipy import stats

from statespace import MarkovChain, ModelError, income_bins, rouwenhorst, tauchen, tauchen_hussey


def test_bins_match_the_published_economy():
    chain = income_bins(10, 0.98, sigma_innovation=0.139)
    np.testing.assert_allclose(chain.values[[0, -1]], [0.293506, 3.407088], atol=1e-6)
    np.testing.assert_allclose(chain.transition[0, :3], [0.860124, 0.137655, 0.002211], atol=1e-6)
    np.testing.assert_allclose(chain.stationary, 0.1, atol=1e-11)
    assert chain.mean == pytest.approx(1.2566, abs=1e-4)


def test_rouwenhorst_matches_sequence_jacobian():
    grids = reference("ssj_krusell_smith_small")["grids"]
    chain = rouwenhorst(3, 0.966, sigma_stationary=0.5, unit_mean=True)
    np.testing.assert_allclose(chain.values, grids["income"], rtol=1e-8)
    np.testing.assert_allclose(chain.transition, grids["transition"], rtol=1e-12)


def test_tauchen_integrates_the_normal():
    chain = tauchen(5, 0.6, sigma_innovation=0.8, width=2)
    np.testing.assert_allclose(np.log(chain.values), [-2, -1, 0, 1, 2], atol=1e-14)
    cdf = stats.norm(-0.6, 0.8).cdf([-np.inf, -1.5, -0.5, 0.5, 1.5, np.inf])
    np.testing.assert_allclose(chain.transition[1], np.diff(cdf), atol=1e-14)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [(rouwenhorst, 1e-12), (tauchen_hussey, 1e-6), (tauchen, 1e-2), (income_bins, 1e-2)],
)
def test_each_chain_reports_the_process_that_was_asked_for(method, tolerance):
    found = method(41, 0.6, sigma_innovation=0.4).moments(log=True)
    wanted = {"mean": 0, "sigma_stationary": 0.5, "sigma_innovation": 0.4, "rho": 0.6}
    assert found == pytest.approx(wanted, abs=tolerance)
    np.testing.assert_allclose(method(1, 0.6, sigma_stationary=0.5).values, [1])


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ([[0.9, 0.3], [0.1, 0.7]], "Rows 0, 1 sum to 1.2, 0.8.*pass the transpose"),
        ([[0.9, 0.1], [0.5, 0.4]], "Rows 1 sum to 0.9.*rescale"),
        ([[1.1, -0.1], [np.nan, 1]], r"(?s)\[0, 1\] is -0.1.*\[1, 0\] is nan"),
        ([[1.0]], "2 x 2"),
        (np.eye(2), "never mix.*shares="),
    ],
)
def test_faulty_matrices(transition, message):
    with pytest.raises(ModelError, match=message):
        MarkovChain([1, 2], transition)


def test_groups_keep_their_shares():
    transition = [[0.5, 0.5, 0], [0.25, 0.75, 0], [0, 0, 1]]
    np.testing.assert_allclose(
        MarkovChain([1, 2, 3], transition, shares=[0.6, 0.4]).stationary, [0.2, 0.4, 0.4]
    )


def test_the_meaning_of_sigma_must_be_said():
    with pytest.raises(ModelError, match="exactly one of sigma_innovation"):
        tauchen(3, 0.5)
