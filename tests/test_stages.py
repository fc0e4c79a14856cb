"""Stages, against closed forms and against the same economy written without them."""

import re

import numpy as np
import pytest
from economies import error, solve

import solvers
import statespace
from statespace import (
    Ageing,
    Choice,
    Draw,
    FixedCost,
    Household,
    Logit,
    MarkovChain,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    rouwenhorst,
)

GRID = {"a": asset_grid(40, 30)}
SKILL = rouwenhorst(2, 0.8, sigma_stationary=0.3)
pytestmark = pytest.mark.filterwarnings("ignore:A share")


def savings(W, a, e, job, r):
    income = e * (0.4 + 0.6 * job)
    origin = (1 / (0.95 * W) + a - income) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a, method="linear"), 0)
    c = (1 + r) * a + income - saved
    return {"W": (1 + r) / c, "a": saved, "c": c}


def economy(step=savings, outputs=None, values=None, income=None, **options):
    block = Household(
        step,
        grids={"a": [0, 1, 2]} if values == {"V": 0.0} else GRID,  # the first never save
        income=income or {"e": SKILL},
        values=values or {"W": lambda a: 1 / (1 + 0.1 * a)},
        outputs=outputs or {"A": "a", "C": "c"},
        law="lottery",
        **options,
    )
    equations = ["f = 0.6 + 0.5*(f(-1) - 0.6) + u", "r = 0.02 + 0.1*(f - 0.6)"]
    return Model(equations, {"f": 0.6, "r": 0.02}, {}, {"u": 0.01}, households=block)


def finding(job, f):
    employed = np.where(job == 1, 0.9, f)
    return [1 - employed, employed]


def matrix(f):
    return np.array([[1 - f, f], [0.1, 0.9]])


def with_chain(step=savings):
    def transition(f):
        return np.einsum("ij,kl->ikjl", SKILL.transition, matrix(f)).reshape(4, 4)

    income = {"e": SKILL, "job": MarkovChain([0, 1], matrix(0.6))}
    return economy(step, income=income, transition=transition)


def assert_same(model, twin, order=2):
    found, wanted = (solve(m, order, tolerance=1e-7) for m in (model, twin))
    for name in "AC":
        assert found.steady[name] == pytest.approx(wanted.steady[name], rel=1e-9)
        assert error(found.irf("u", 0.05)[name], wanted.irf("u", 0.05)[name]) < 1e-6


@pytest.mark.parametrize("later", [[], ["income"]])
def test_a_draw_is_a_chain_whose_matrix_moves(later):
    assert_same(economy(stages=[Draw("job", [0, 1], finding), *later]), with_chain())


def test_two_draws_of_one_state_multiply():
    def loses(job):
        return [1 - 0.9 * job, 0.9 * job]

    def finds(job, f):
        return [(1 - job) * (1 - f), job + (1 - job) * f]

    def both(job, f):
        return [(1 - 0.9 * job) * (1 - f), 0.9 * job + (1 - 0.9 * job) * f]

    apart = economy(stages=[Draw("job", [0, 1], loses), Draw("job", [0, 1], finds)])
    assert_same(apart, economy(stages=[Draw("job", [0, 1], both)]), order=1)
    assert {"job=1", "job2=1"} < set(solvers.steady_state(apart).policies)


def test_a_choice_moves_assets_before_the_step():
    """A levy of a tenth is the same as a lower return, but for one more interpolation."""

    def levy(W, a):
        return {"W": 0.9 * interpolate(a, W, at=0.9 * a), "a": 0.9 * a, "paid": 0.1 * a}

    def taxed(W, a, e, job, r):
        return savings(W, a, e, job, 0.9 * (1.12 + r) - 1)

    def gross(W, a, e, job, r):
        return savings(W, a, e, job, 0.12 + r)

    draw, outputs = Draw("job", [0, 1], finding), {"A": "a", "C": "c", "paid": "levy.paid"}
    found = solve(economy(gross, outputs, stages=[Choice("levy", levy), draw]))
    wanted = solve(economy(taxed, stages=[draw]))
    assert found.steady["paid"] == pytest.approx(0.1 * found.steady["A"], rel=1e-10)
    assert found.steady.distribution.mean() == pytest.approx(0.9 * found.steady["A"], rel=1e-10)
    assert found.steady["A"] == pytest.approx(wanted.steady["A"], rel=0.05)
    path = found.irf("u")
    assert error(path["paid"][1:], 0.1 * path["A"][:-1]) < 1e-7
    assert error(path["A"], wanted.irf("u")["A"]) < 0.05


def hand_to_mouth(V, a, job):
    return {"V": np.log(0.4 + 0.6 * job) + 0.9 * V, "a": 0 * a}


def search(V, job, f):
    """Effort s costs 2 s^2, and finds a job with the probability f s."""
    effort = (1 - job) * f * (V[1] - V[0]) / 4
    employed = 0.9 * job + f * effort
    worth = V[0] + employed * (V[1] - V[0]) - 2 * effort**2
    return {"job": [1 - employed, employed], "V": worth, "effort": effort}


def test_search_effort_beside_the_aggregate_equations():
    outputs = {"S": "job.effort", "N": "job"}
    model = economy(hand_to_mouth, outputs, {"V": 0.0}, stages=[Draw("job", [0, 1], search)])
    twin = Model(
        [
            model.equations[0],
            "gap = -log(0.4) + 0.9*((0.9 - f(+1)*s(+1))*gap(+1) + 2*s(+1)^2)",
            "s = f*gap/4",
            "N = 0.9*N(-1) + f*s*(1 - N(-1))",
            "S = s*(1 - N(-1))",
        ],
        {"f": 0.6, "gap": 3, "s": 0.4, "N": 0.7, "S": 0.1},
        shocks={"u": 0.01},
    )
    draws = {"u": [0.05, -0.08, 0.02, 0, 0, 0]}
    found, wanted = (solve(m, 3, basis="full").simulate(draws) for m in (model, twin))
    exact = [solvers.transition(solvers.steady_state(m), draws, 6) for m in (model, twin)]
    for name in "SN":
        assert error(found[name], wanted[name]) < 1e-9
        assert error(exact[0][name], exact[1][name]) < 1e-8


def test_a_logit_with_a_switching_cost_beside_the_aggregate_equations():
    def step(V, a, job, f):
        return {"V": job * (f - 0.5) + 0.9 * V, "a": 0 * a}

    def moving(job):
        return [0.7 * job, 0.7 * (1 - job)]

    stages = [Logit("job", [0, 1], 0.5, cost=moving)]
    model = economy(step, {"N": "job"}, {"V": 0.0}, stages=stages)
    twin = Model(
        [
            model.equations[0],
            "gap = f - 0.5 + 0.45*log((exp(-1.4) + exp(2*gap(+1)))/(1 + exp(2*gap(+1) - 1.4)))",
            "N = N(-1)/(1 + exp(-2*gap - 1.4)) + (1 - N(-1))/(1 + exp(-2*gap + 1.4))",
        ],
        {"f": 0.6, "gap": 0.2, "N": 0.6},
        shocks={"u": 0.01},
    )
    draws = {"u": [0.1, -0.2, 0, 0]}
    found, wanted = (solve(m, 3, basis="full").simulate(draws)["N"] for m in (model, twin))
    assert error(found, wanted) < 1e-9


@pytest.mark.parametrize("gain, share", [(-0.1, 0), (0.1, 0.25), (0.5, 1)])
def test_a_fixed_cost_is_paid_below_the_gain(gain, share):
    def step(V, a, job):
        return {"V": gain * job + 0.9 * V, "a": 0 * a}

    outputs = {"N": "job", "paid": "job.cost", "worth": "job.V"}
    steady = solvers.steady_state(
        economy(step, outputs, {"V": 0.0}, stages=[FixedCost("job", 0.4)])
    )
    paid = 0.4 * share**2 / 2
    wanted = [share, paid, (share * gain - paid) / 0.1]
    assert [steady[k] for k in outputs] == pytest.approx(wanted, abs=1e-9)


def test_nested_picks_and_options_that_are_not_feasible():
    """Logits with one scale, one after the other, are one logit over the feasible pairs."""

    def step(V, a, job, town, f):
        worth = np.where((job == 1) & (town != 0), -np.inf, f * job + 0.1 * town + 0.9 * V)
        return {"V": worth, "a": 0 * a, "c": np.log(1.5 - job * town) + 1}

    stages = [Logit("town", [0, 1, 2], 0.3), Logit("job", [0, 1], 0.3)]
    solution = solve(economy(step, {"N": "job"}, {"V": 0.0}, stages=stages))
    weights = np.exp(np.array([0.6, 0, 0.1, 0.2]) / 0.3)
    share = weights[0] / weights.sum()
    assert solution.steady["N"] == pytest.approx(share)
    assert solution.irf("u", 1.0)["N"][0] == pytest.approx(share * (1 - share) / 0.3)
    assert solution.steady.distribution.share_by("town")[2] == pytest.approx(
        weights[3] / weights.sum()
    )


def generations(ageing):
    """Only the young earn, and with log utility each age spends a fixed share of its cash."""

    def step(W, a, age, w, R):
        income = w * (age == 0) + 1e-9
        origin = (1 / (0.8 * W) + a - income) / R
        saved = np.maximum(interpolate(origin, a, at=a, method="linear"), 0)
        c = R * a + income - saved
        return {"W": R / c, "a": saved, "c": c}

    grid = {"a": np.linspace(0, 2, 9)}
    block = Household(
        step, grids=grid, income={}, values={"W": 1.0}, outputs={"A": "a"}, stages=[ageing]
    )
    equations = ["w = 1 + 0.5*(w(-1) - 1) + u", "R = 1.2*w^0.3"]
    return Model(equations, {"w": 1, "R": 1.2}, {}, {"u": 0.05}, households=block)


def test_three_generations_with_death_and_growth_to_third_order():
    model = generations(Ageing(3, survival=[0.9, 0.5], growth=0.1))
    sizes = np.array([1, 0.9 / 1.1, 0.45 / 1.21])
    sizes, middle = sizes / sizes.sum(), 0.8 * 0.5
    young = 0.8 * 0.9 * (1 + middle)
    first, second = young / (1 + young), middle / (1 + middle)
    twin = Model(
        [*model.equations, f"A = {sizes[0] * first}*w + {sizes[1] * second * first}*R*w(-1)"],
        {"w": 1, "R": 1.2, "A": 0.3},
        shocks={"u": 0.05},
    )
    draws = {"u": [0.1, -0.05, 0.08, 0, 0]}
    with pytest.warns(ModelWarning, match="frozen branches"):  # no kink lies where anyone is
        solution = solve(model, 3, basis="full", kinks="frozen")
    assert error(solution.simulate(draws)["A"], solve(twin, 3).simulate(draws)["A"]) < 1e-7
    assert solution.steady.distribution.share_by("age") == pytest.approx(sizes)
    state = solution.steady.household.state.ravel()
    assert solution.steady.household.kolmogorov() @ state == pytest.approx(state)


def test_a_life_cycle_takes_a_step_that_returns_its_endogenous_grid():
    def step(W, a, e, r):
        return savings(W, a, e, 1, r) | {"a_endogenous": (1 / (0.95 * W) + a - e) / (1 + r)}

    plain = economy(lambda W, a, e, r: savings(W, a, e, 1, r), stages=[Ageing(8)])
    assert_same(economy(step, stages=[Ageing(8)]), plain, order=1)


def test_bequests_and_inheritances():
    """A warm glow of log(a)/2 makes the old leave 0.4/1.4 of their cash."""
    ageing = Ageing(2, newborn={"a": lambda w: 0.2 * w}, bequest={"W": lambda a: 0.5 / (a + 1e-9)})
    steady = solvers.steady_state(generations(ageing))
    young = (1 + 1.2 * 0.2) * 0.8 * 1.4 / (1 + 0.8 * 1.4)
    assert steady.distribution.mean_by("age") == pytest.approx([0.2, young])
    assert steady["A"] == pytest.approx((young + 1.2 * young * 0.4 / 1.4) / 2)


def test_all_stages_together_in_a_panel_and_a_file(tmp_path):
    def step(W, V, a, e, job, age, hours, r):
        found = savings(W, a, e * (1 + 0.1 * age) * hours, job, r)
        later = interpolate(a, V, at=found["a"], method="linear")
        return found | {"V": np.log(found["c"]) - 0.6 * hours + 0.95 * later}

    def levy(W, V, a):
        return {"W": W, "V": V, "a": 0.95 * a}

    stages = [Ageing(5, survival=0.9, newborn={"job": 1}), Choice("levy", levy)]
    stages += [Draw("job", [0, 1], finding), "income", Logit("hours", [1.0, 1.5], 0.2)]
    model = economy(step, {"A": "a", "H": "hours", "N": "job"}, {"W": 1, "V": 0}, stages=stages)
    steady = solvers.steady_state(model)
    assert (
        steady.distribution.mass.sum() == pytest.approx(1) and steady.distribution.mass.min() >= 0
    )
    assert steady.distribution.mean_by("age", "job")[:2] == pytest.approx([0.9, 0.87])
    panel = solvers.simulate_panel(steady, 40_000, 12, seed=0)
    assert panel.distribution.mean() == pytest.approx(steady.distribution.mean(), rel=0.03)
    for state in ("age", "job", "hours"):
        wanted = steady.distribution.share_by(state)
        assert panel.distribution.share_by(state) == pytest.approx(wanted, abs=0.01)
    solvers.perturb(steady).save(tmp_path / "file")
    exact = solvers.transition(steady, {"u": [1e-5]}, 10)["A"] - steady["A"]
    for again in (statespace.load(tmp_path / "file"), statespace.load(tmp_path / "file", model)):
        assert error(again.irf("u", 1e-5, 10)["A"], exact) < 1e-3


def test_a_steady_distribution_does_not_pass_the_stages_twice(tmp_path):
    steady = solvers.steady_state(economy(stages=[Draw("job", [0, 1], finding)]))
    path = solvers.transition(steady, periods=5, distribution=steady.distribution)
    assert error(path["C"], steady["C"]) < 1e-9
    steady.save(tmp_path / "file")
    loaded = statespace.load(tmp_path / "file")
    with pytest.raises(ModelError, match=r"before the stage 'job'.*start="):
        solvers.transition(steady, periods=5, distribution=loaded.distribution)
    assert error(solvers.transition(steady, periods=5, start=loaded)["C"], steady["C"]) < 1e-9


@pytest.mark.parametrize("cost", [np.inf, 40.0, 24.0])
def test_options_that_do_not_mix_have_no_shares(cost):
    def step(V, job):
        return {"V": 0.01 * job + 0.9 * V, "a": 0.0}

    pick = Logit("job", [0, 1], 1.0, cost=lambda job: [np.where(job == k, 0, cost) for k in (0, 1)])
    with pytest.raises(ModelError, match=r"not determined.* job = 0.* job = 1.*MarkovChain"):
        solvers.steady_state(economy(step, {"N": "job"}, {"V": 0.0}, stages=[pick]))


def test_one_absorbing_option_and_permanent_types_have_shares():
    types = {"e": MarkovChain([1.0, 2.0], np.eye(2), shares=[0.3, 0.7])}
    draw = Draw("job", [0, 1], lambda job: [0.5 * (1 - job), 0.5 * (1 + job)])
    steady = solvers.steady_state(economy(outputs={"C": "c"}, income=types, stages=[draw]))
    assert steady["C"] == pytest.approx(1.7)


def with_level(W, V, a, e, job, r):
    found = savings(W, a, e, job, r)
    later = interpolate(a, V, at=found["a"], method="linear")
    return found | {"V": np.log(found["c"]) - 0.5 * job + 0.95 * later}


def safer(a):
    return [0.3 / (1 + a), 1 - 0.3 / (1 + a)]


def safer_with_slope(V, W, a):
    lost, kept = safer(a)
    return {"job": [lost, kept], "W": lost * W[0] + kept * W[1] + lost / (1 + a) * (V[1] - V[0])}


def with_bequest(**bequest):
    return [Ageing(4, bequest=bequest), Logit("job", [0, 1], 0.5)]


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([Draw("job", [0, 1], safer)], "'job' depends on 'a' directly.* marginal value 'W'"),
        ([Logit("job", [0, 1], lambda a: 0.5 + 0.05 * a), "income"], "depends on 'a' directly"),
        ([Logit("job", [0, 1], 0.5, cost=lambda a: [0, 0.1 * (a < 0.1)])], "depends on 'a'"),
        (with_bequest(V=lambda a: np.log(1 + a)), "gives V but not W"),
        (with_bequest(W=lambda a: 1 / (1 + a)), "gives W but not V"),
        ([Draw("job", [0, 1], safer_with_slope)], None),
        ([Logit("job", [0, 1], lambda a: 0.5 + 0 * a)], None),
        (with_bequest(V=lambda a: np.log(1 + a), W=lambda a: 1 / (1 + a)), None),
        (with_bequest(V=-1.0), None),
    ],
)
def test_a_marginal_value_that_misses_a_reason_to_save(stages, message, recwarn):
    values = {"W": lambda a: 1 / (1 + 0.1 * a), "V": 0.0}
    solvers.steady_state(economy(with_level, values=values, stages=stages))
    assert [bool(re.search(message, str(x.message))) for x in recwarn] == [True] * bool(message)


def test_a_marginal_value_is_known_without_its_level():
    with pytest.warns(ModelWarning, match="marginal value 'W'"):
        solvers.steady_state(economy(stages=[Draw("job", [0, 1], safer)]))


def test_a_cost_that_is_not_a_number():
    pick = Logit("job", [0, 1], 1.0, cost=lambda job: [np.inf * job, 0])
    with pytest.raises(ModelError, match=r"cost of job = 0 is nan at .*np.where"):
        solve(economy(hand_to_mouth, {"N": "job"}, {"V": 0.0}, stages=[pick]))


@pytest.mark.parametrize(
    ("odds", "message"),
    [
        (lambda a: [0.5, 0.5 + (a > 20) / 10], r"'job' sum to 1.1, not 1, at .* a = 20.*1 less"),
        (lambda f: [0.4, f], "Just off the steady state: The probabilities of 'job' sum to"),
        (lambda a: [1 - a / 20, a / 20], r"job = 0 is -0.0.* a = 20.*np.clip"),
        (lambda f: f, "must give a list of 2"),
        (lambda f: {"effort": f}, "add 'job'"),
        (lambda g: [g, 1 - g], "'g', an argument of the draw of 'job'"),
    ],
)
def test_faulty_probabilities(odds, message):
    with pytest.raises(ModelError, match=message):
        solve(economy(stages=[Draw("job", [0, 1], odds)]))


def test_a_state_without_a_feasible_option():
    def step(V, a, job):
        return {"V": np.where(a + job > 1.5, 0.9 * V, -np.inf), "a": a}

    with pytest.raises(ModelError, match=r"No option .* a = 0; .*Start the grid higher"):
        solve(economy(step, {"A": "a"}, {"V": 0.0}, stages=[Logit("job", [0, 1], 1.0)]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: economy(stages=[Logit("job", [0, 1], 1.0)]), "needs the value 'V'"),
        (lambda: economy(stages=[Logit("job", [0, 1], "sigma", value="W")]), "'sigma', in a stage"),
        (lambda: economy(stages=[Draw("e", [0, 1], finding)]), "'e' names a stage, and a grid"),
        (lambda: economy(stages=[Draw("job", [0, 1], finding), Ageing(3)]), "first stage"),
        (lambda: economy(stages=[finding]), "list Ageing, Draw"),
        (lambda: economy(stages=[Ageing(3)], transition=matrix), "use a Draw"),
        (lambda: economy(stages=[Ageing(3, newborn={"b": 0})]), "newborn names 'b'"),
        (lambda: solve(generations(Ageing(3, newborn={"a": -1}))), "Newborns start with a = -1"),
        (lambda: Logit("job", [0, 0], 1.0), "different numbers"),
        (lambda: Logit("job", 2, 1.0), "different numbers"),
        (lambda: Logit("job", [0, 1], 0), "scale is 0"),
        (lambda: Ageing(3, survival=[0.9]), "or 2 of them"),
    ],
)
def test_faulty_stages(build, message):
    with pytest.raises(ModelError, match=message):
        build()
