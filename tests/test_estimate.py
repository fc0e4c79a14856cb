"""The mode and the draws, against closed forms, quadrature and Dynare."""

import math
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from economies import reference
from matplotlib import pyplot
from scipy import stats

import solvers
import statespace
from solvers._estimation.fitting import workshop
from statespace import Model, ModelError, ModelWarning, Prior, models, plot

Y = np.random.default_rng(5).normal(1.0, 0.5, 12)
NORMAL = Prior("normal", 0.5, 0.4)
QUICK = {"draws": 64, "starts": 2, "chains": 2, "thin": 1}
few_draws = pytest.mark.filterwarnings("ignore:The chains have not mixed")


def noisy(mean="a", **parameters):
    return Model([f"y = {mean} + e"], {"y": 0.0}, {"a": 0.6} | parameters, {"e": 0.5})


def conjugate():
    """The mean's posterior under NORMAL, and the marginal density."""
    precision = len(Y) / 0.25 + 1 / 0.16
    evidence = stats.multivariate_normal(0.5 + 0 * Y, 0.25 * np.eye(len(Y)) + 0.16).logpdf(Y)
    return (Y.sum() / 0.25 + 0.5 / 0.16) / precision, precision**-0.5, evidence


def check_by_quadrature(fit, name, grid, log_likelihood):
    weights = np.exp(log_likelihood + fit.priors[name].log_density(grid))
    mean = np.average(grid, weights=weights)
    std = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    error = 4 * std / fit.effective_size[name] ** 0.5
    assert fit.mean[name] == pytest.approx(mean, abs=error)
    assert fit.std[name] == pytest.approx(std, abs=1.5 * error)
    evidence = math.log(weights.sum() * (grid[1] - grid[0]))
    assert abs(fit.log_marginal_density - evidence) < 4 * fit.log_marginal_density_error < 0.2


@pytest.fixture(scope="module")
def fit():
    return solvers.estimate(noisy(), {"y": Y}, {"a": NORMAL}, draws=1501, starts=2, chains=4)


def test_the_mode_alone_is_exact_for_a_normal_mean():
    mean, std, evidence = conjugate()
    fit = solvers.estimate(noisy(), {"y": Y}, {"a": NORMAL}, draws=0)
    assert (fit.mode["a"], fit.std["a"], fit.laplace) == pytest.approx((mean, std, evidence))
    assert fit.model.parameters["a"] == fit.mode["a"] and not fit.draws["a"].size
    assert math.isnan(fit.log_marginal_density) and list(fit.to_pandas().index) == ["a"]
    with pytest.raises(ModelError, match="mode alone"):
        fit.to_arviz()


def test_the_draws_of_a_normal_mean(fit):
    mean, std, evidence = conjugate()
    assert len(fit.draws["a"]) == 1501 and fit.r_hat["a"] < 1.02
    assert stats.kstest(fit.draws["a"], stats.norm(mean, std).cdf).statistic < 0.06
    assert abs(fit.log_marginal_density - evidence) < 4 * fit.log_marginal_density_error < 0.05
    chains = fit.to_arviz()
    a, lp = chains.posterior["a"].values[1, 7], chains.sample_stats["lp"].values[1, 7]
    assert lp == pytest.approx(evidence + stats.norm(mean, std).logpdf(a))


@pytest.mark.slow
def test_a_skewed_posterior_has_its_mode_without_a_jacobian():
    data, prior = Y[:4], Prior("inv_gamma", 0.5, math.inf)
    fit = solvers.estimate(noisy(), {"y": data}, {"e": prior}, draws=1500, starts=1, chains=4)
    nu, s = 2 + len(data), 0.5 / math.pi + ((data - 0.6) ** 2).sum()
    assert fit.mode["e"] == fit.model.shocks["e"] == pytest.approx((s / (nu + 1)) ** 0.5)
    assert stats.kstest(fit.draws["e"] ** 2, stats.invgamma(nu / 2, scale=s / 2).cdf)[0] < 0.06


def test_a_mode_on_a_bound_is_named_and_its_draws_are_right():
    prior = Prior("uniform", lower=0, upper=0.7)
    with pytest.warns(ModelWarning, match="on a bound of the prior, at a = 0.7"):
        fit = solvers.estimate(noisy(), {"y": Y}, {"a": prior}, draws=1500, starts=2, chains=4)
    assert fit.mode["a"] == 0.7 and math.isnan(fit.laplace) and "on a bound" in str(fit)
    grid = np.arange(0.0005, 0.7, 0.001)
    check_by_quadrature(fit, "a", grid, stats.norm(grid[:, None], 0.5).logpdf(Y).sum(axis=1))


@pytest.mark.slow
def test_two_modes_are_named_and_weighed():
    with pytest.warns(ModelWarning, match="starts ended at different modes"):
        fit = solvers.estimate(noisy("a^2"), {"y": Y}, {"a": Prior("normal", 0.4, 1)}, draws=1500)
    grid = np.linspace(-3, 3, 3001)
    check_by_quadrature(fit, "a", grid, stats.norm(grid[:, None] ** 2, 0.5).logpdf(Y).sum(axis=1))
    assert fit.mode["a"] > 0


def test_a_mode_on_the_edge_of_determinacy():
    """The data want a + b above 0.9, where x has many stable paths."""
    equations = ["y = a + e", "w = 2*b + u", "x = (a + b)/0.9 * x(+1) + e"]
    model = Model(equations, dict.fromkeys("ywx", 0), {"a": 0.1, "b": 0.1}, {"e": 0.5, "u": 0.5})
    priors = dict.fromkeys("ab", Prior("normal", 0, 1))
    with pytest.warns(ModelWarning, match="on the edge .* 'a', 'b'"):
        fit = solvers.estimate(model, {"y": Y, "w": Y}, priors, draws=0, starts=1)
    precisions = 4 * len(Y) * np.array([1, 4]) + 1
    free = 4 * Y.sum() * np.array([1, 2]) / precisions
    wanted = free - (free.sum() - 0.9) / precisions / (1 / precisions).sum()
    assert list(fit.mode.values()) == pytest.approx(wanted, abs=2e-3) and fit.failures


@pytest.mark.parametrize(
    ("mean", "message"), [("a + 0*b", "identify 'b':"), ("a*b", "identify 'a', 'b' separately")]
)
def test_what_the_data_cannot_identify_is_named(mean, message):
    priors = dict.fromkeys("ab", Prior("gamma", 0.8, 0.3))
    with pytest.warns(ModelWarning, match=message):
        solvers.estimate(noisy(mean, b=1), {"y": Y}, priors | {"e": priors["a"]}, draws=0, starts=1)


def test_a_flat_ridge_has_no_standard_errors():
    priors = dict.fromkeys("abe", Prior("uniform", lower=0, upper=2))
    with pytest.warns(ModelWarning) as caught:
        fit = solvers.estimate(noisy("a + b", b=1), {"y": Y}, priors, draws=0, starts=2)
    assert len(caught) == 2 and "not negative definite" in fit.doubts[1]
    assert np.isnan([fit.std["a"], fit.std["b"], fit.laplace]).all()
    assert fit.std["e"] == pytest.approx(Y.std() / (2 * len(Y)) ** 0.5, rel=1e-3)


def test_too_few_draws_are_named():
    with pytest.warns(ModelWarning, match="not mixed well enough for 'a'.*Raise draws="):
        solvers.estimate(noisy(), {"y": Y}, {"a": NORMAL}, **QUICK)


def test_a_likelihood_that_is_nowhere_is_explained():
    model = Model(["y = a*y(-1) + e"], {"y": 0.0}, {"a": 0.5}, {"e": 0.5})
    with pytest.raises(ModelError, match="every draw from the priors .no stable solution"):
        solvers.estimate(model, {"y": Y - 1}, {"a": Prior("uniform", lower=2, upper=3)}, starts=1)


class Crashing(ThreadPoolExecutor):
    """Counts its tasks, and loses all after the first `lasts`."""

    def __init__(self, lasts=math.inf):
        super().__init__(2)
        self.lasts, self.count = lasts, 0

    def submit(self, *task):
        self.count += 1
        if self.count <= self.lasts:
            return super().submit(*task)
        (lost := Future()).set_exception(BrokenExecutor("killed"))
        return lost


def quick(data=Y, **options):
    return solvers.estimate(noisy(), {"y": data}, {"a": NORMAL}, **QUICK | options)


def check_same(fit, other):
    assert str(fit) == str(other) and fit.draws["a"].tolist() == other.draws["a"].tolist()


@few_draws
def test_a_crash_loses_no_finished_work_and_changes_no_draw(tmp_path, monkeypatch):
    wanted = quick()
    assert quick(seed=1).mean["a"] != wanted.mean["a"]
    monkeypatch.setattr(workshop, "SLICE", 0)
    with Crashing() as whole, Crashing() as rest:
        check_same(quick(executor=whole), wanted)
        with Crashing(whole.count - 5) as pool, pytest.raises(ModelError, match="takes it up"):
            quick(executor=pool, path=tmp_path)
        check_same(quick(executor=rest, path=tmp_path), wanted)
        assert 5 <= rest.count <= 6  # one that was still queued is dropped
    next(tmp_path.glob("*drawing*")).write_bytes(b"damaged")
    check_same(quick(path=tmp_path), wanted)


@few_draws
def test_saved_work_of_another_call_is_not_taken(tmp_path):
    check_same(quick(path=tmp_path, seed=None), quick(path=tmp_path, seed=None))
    with pytest.warns(ModelWarning, match="differs from this call in: data. So"):
        other = quick(Y + 0.1, path=tmp_path, seed=None, draws=0)
    assert other.mode["a"] == pytest.approx(quick(Y + 0.1, draws=0).mode["a"])
    with pytest.warns(ModelWarning, match="differs from this call in: draws. So the draws"):
        assert len(quick(path=tmp_path, seed=None, draws=10).draws["a"]) == 10


def test_an_estimate_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit")
    check_same(loaded := statespace.load(tmp_path / "fit", model=noisy()), fit)
    assert loaded.model.parameters == fit.model.parameters
    with pytest.raises(ModelError, match="not the one that was saved"):
        statespace.load(tmp_path / "fit", model=noisy("2*a"))


def test_a_stored_estimate_opens():
    fit = statespace.load(Path(__file__).parent / "data/version_2/normal_mean.estimate")
    assert (fit.mode["a"], fit.mode_std["a"], fit.laplace) == pytest.approx(conjugate())
    assert fit.to_arviz().posterior["a"].shape == (2, 32) and fit.priors["a"].sd == 0.4


def test_a_stored_prior_keeps_its_support():
    prior = statespace.load(Path(__file__).parent / "data/version_3/stretched.estimate").priors["a"]
    assert prior.log_density(2.0) == pytest.approx(stats.beta(4, 4, -2, 6).logpdf(2.0))


@few_draws
def test_bands_are_quantiles_of_the_responses_and_are_drawn():
    model = Model(["y = a*y(-1) + e"], {"y": 0.0}, {"a": 0.5}, {"e": 0.5})
    priors = {"a": Prior("beta", 0.5, 0.2), "e": Prior("gamma", 0.5, 0.2)}
    fit = solvers.estimate(model, {"y": Y - 1}, priors, **QUICK)
    bands = solvers.response_bands(fit, "e", periods=5, probability=0.8)
    paths = fit.draws["e"][:, None] * fit.draws["a"][:, None] ** np.arange(5)
    found = bands.lower["y"], bands.median["y"], bands.upper["y"]
    np.testing.assert_allclose(found, np.quantile(paths, [0.1, 0.5, 0.9], axis=0))
    assert bands.to_pandas()["y upper"].tolist() == found[2].tolist() and "80%" in str(bands)
    assert plot.bands(bands).axes[0].lines[0].get_ydata().tolist() == found[1].tolist()
    x, density = plot.posterior(fit).axes[0].lines[0].get_data()
    np.testing.assert_allclose(density, stats.beta(2.625, 2.625).pdf(x))
    pyplot.close("all")


@pytest.mark.slow
@few_draws
def test_households_in_other_processes_and_from_a_file(tmp_path):
    known, priors = reference("estimation_hank"), {"kappa": Prior("gamma", 0.1, 0.05)}
    model = models.one_asset_hank(n_assets=20, n_income=2)
    given = model, known["data"], priors, known["measurement_errors"]
    with ProcessPoolExecutor(2) as pool:
        fit = solvers.estimate(*given, executor=pool, **QUICK)
    assert fit.draws["kappa"].tolist() == solvers.estimate(*given, **QUICK).draws["kappa"].tolist()
    fit.save(tmp_path / "fit")
    bands = solvers.response_bands(statespace.load(tmp_path / "fit", model=model), "e_tfp", draws=1)
    first = model.with_parameters(kappa=fit.draws["kappa"][0])
    wanted = solvers.perturb(solvers.steady_state(first)).irf("e_tfp")
    for name in wanted:
        np.testing.assert_allclose(bands.median[name], wanted[name], atol=1e-7)


@pytest.mark.slow
def test_the_new_keynesian_model_against_dynare_and_importance_sampling():
    known = reference("estimation_nk")
    model = Model(*(known["model"][k] for k in ("equations", "variables", "parameters", "shocks")))
    priors = {k: Prior(x["distribution"], x["mean"], x["sd"]) for k, x in known["priors"].items()}
    with pytest.warns(ModelWarning, match="'phi_pi', 'phi_y', 'rho_r', 'e_r' separately"):
        fit = solvers.estimate(model, known["data"], priors, draws=12_000, starts=2)
    mode, posterior = known["mode"], known["posterior"]
    assert fit.log_posterior == pytest.approx(mode["log_posterior"], abs=1e-6)
    assert fit.laplace == pytest.approx(mode["laplace"], abs=1e-3)
    assert dict(fit.mode_std) == pytest.approx(mode["sd"], rel=1e-3)
    assert fit.log_marginal_density == pytest.approx(posterior["log_marginal_density"], abs=0.2)
    for name, mean in posterior["mean"].items():
        assert fit.mean[name] == pytest.approx(mean, abs=0.15 * posterior["sd"][name])
