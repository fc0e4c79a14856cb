"""MPCs, groups, welfare and channels of households with stages, against the same economy with a
transfer or without stages, against their own values, and against closed forms."""

from functools import cache

import numpy as np
import pytest
from economies import error
from matplotlib import pyplot
from numpy.testing import assert_allclose
from test_staged_gallery import small
from test_stages import economy, finding, hand_to_mouth, search, with_chain
from test_stages import savings as job_savings

import solvers
from statespace import (
    Ageing,
    Choice,
    Draw,
    FixedCost,
    Household,
    Logit,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    plot,
    rouwenhorst,
    upper_envelope,
)
from statespace._agents import variant

pytestmark = pytest.mark.filterwarnings("ignore:A share")
LIVES = np.array([0.99, 0.95, 0.9, 0.8, 0.6, 0.0])
BETA, GROWTH = 0.9, 0.05


def savings(V, Va, a, e, r, w, T, beta, work=1):
    cash = (1 + r) * a + w * e * (0.3 + 0.7 * work) + T

    def worth(saved):
        return np.log(cash - saved) - 0.6 * work + beta * interpolate(a, V, at=saved, slopes=Va)

    saved = upper_envelope(1 / (beta * Va + 1e-9) + a, a, at=cash, objective=worth)
    return {"V": worth(saved), "Va": (1 + r) / (cash - saved), "a": saved, "c": cash - saved}


def utility(c, work=1):
    return np.log(c) - 0.6 * work


def with_bequest(c, a_next, age, beta):
    return utility(c) + beta * (1 - LIVES[age]) * 2 * np.log(1 + a_next)


def ageing(**options):
    return Ageing(6, **{"survival": LIVES[:-1], "growth": GROWTH} | options)


WORK = Logit("work", [0, 1], 0.4)
STAGES = {
    "logit": [WORK],
    "income later": [Logit("work", [0, 1], 0.4, cost=lambda work: [0.3 * work, 0]), "income"],
    "fixed cost": [FixedCost("work", 1.5)],
    "ages and logit": [ageing(), WORK],
    "gift": [ageing(newborn={"a": lambda w: 0.5 * w})],
    "bequest": [
        ageing(bequest={"V": lambda a: 2 * np.log(1 + a), "Va": lambda a: 2 / (1 + a)}),
    ],
}
each = pytest.mark.parametrize("kind", STAGES)


@cache
def rest(kind):
    outputs = {"A": "a", "C": "c"} | ({"paid": "work.cost"} if kind == "fixed cost" else {})
    block = Household(
        savings,
        grids={"a": asset_grid(100 if kind == "logit" else 50, 20)},
        income={"e": rouwenhorst(2, 0.7, sigma_stationary=0.4)},
        values={"V": lambda a: 10 * np.log(1 + a / 10), "Va": lambda a: 1 / (1 + a / 10)},
        outputs=outputs,
        stages=STAGES.get(kind) or [ageing(growth=-0.1)],
    )
    equations = ["w = 1 + 0.5*(w(-1) - 1) + u", "r = 0.08 + 0.1*(w - 1)", "beta = 0.9 + b"]
    variables, shocks = {"w": 1.0, "r": 0.08, "beta": BETA}, {"u": 0.01, "b": 0.0}
    return solvers.steady_state(Model(equations, variables, {"T": 0.0}, shocks, households=block))


@cache
def response(kind):
    return solvers.perturb(rest(kind)).irf("u", 1e-4, 8)


@cache
def passage(kind):
    return solvers.transition(rest(kind), {"u": [1e-4]}, 8)


def years(kind):
    """The discounted length of the rest of a life, by row."""
    steady, left = rest(kind), [0.0]
    if not isinstance(STAGES[kind][0], Ageing):
        return 1 / (1 - BETA)
    for lives in LIVES[::-1]:
        left.insert(0, 1 + BETA * lives * left[0])
    return np.tile(np.repeat(left[:-1], len(steady.distribution.mass) // 12), 2)[:, None]


def own(kind):
    return "work.V" if "work.V" in rest(kind).policies else "V"


@each
def test_mpcs_are_the_response_to_a_transfer(kind):
    steady = rest(kind)
    J = solvers.jacobians(steady, ["T"], periods=8)["C"]["T"][:, 0]
    wanted = J * (1 + GROWTH * isinstance(STAGES[kind][0], Ageing)) ** np.arange(8)
    spent = solvers.mpcs(steady, 8, by="wealth", groups=2)
    assert error(spent["all"], wanted) < 1e-4
    assert error(solvers.mpcs(steady, 8, transfer="T")["all"], wanted) < 1e-6


def test_a_windfall_is_spent_on_goods_and_on_not_working():
    """Each group's budget holds only with the response of its own picks."""
    steady, options = small("indivisible_labour"), {"by": "work", "groups": None}
    goods, earned = (solvers.mpcs(steady, 600, of=name, **options) for name in ("c", "labour"))
    assert list(goods) == ["all", "work(-1) = 0", "work(-1) = 1"]
    for label, x in goods.items():
        assert earned[label][0] < -0.01
        net = (x - steady["w"] * earned[label]) @ (1 + steady["r"]) ** -np.arange(600.0)
        assert net == pytest.approx(1, rel=1e-4)
    hours, odds = (solvers.mpcs(steady, 3, of=name) for name in ("employment", "work=1"))
    assert_allclose(hours["all"], odds["all"], atol=1e-12)
    assert_allclose(hours.by_node, odds.by_node, atol=1e-12)
    entering = solvers.welfare(response("logit"), utility).distribution.mass
    spent = solvers.mpcs(rest("logit"), 1)
    assert np.sum(entering * spent.by_node) == pytest.approx(spent["all"][0], rel=1e-8)


def test_a_windfall_moves_odds_that_depend_on_the_assets():
    def odds(a, T, r):
        chance = 1 / (1.2 + 0.2 * (a + T / (1 + r)))
        return [1 - chance, chance]

    m = rest("logit").model
    block = variant(m.households[0], stages=[Draw("work", [0, 1], odds)])
    model = Model(m.equations, m.variables, m.parameters, m.shocks, households=block)
    with pytest.warns(ModelWarning, match="depends on 'a' directly"):  # they ignore that effect
        steady = solvers.steady_state(model)
    wanted = solvers.jacobians(steady, ["T"], periods=4)["C"]["T"][:, 0]
    assert error(solvers.mpcs(steady, 4)["all"], wanted) < 1e-4


def test_a_cohort_spends_its_windfall_before_it_dies():
    steady = small("life_cycle")
    spent = solvers.mpcs(steady, 14, by="age", groups=None)
    for age in range(12):
        own = spent[f"age = {age}"]
        assert own @ (1 + steady["r"]) ** -np.arange(14.0) == pytest.approx(1, rel=1e-6)
        assert_allclose(own[12 - age :], 0, atol=1e-12)
    pyplot.close(plot.mpcs(spent))


@each
def test_groups_add_up(kind):
    by = "work" if own(kind) != "V" else "wealth"
    for path in response(kind), passage(kind):
        for name in set(path) & {"C", "paid"}:
            found = solvers.follow(path, name, by=by, groups=2)
            is_level = path.units == "levels"
            total = sum(
                found.sizes[k] * (x - is_level * found.baseline[k]) for k, x in found.items()
            )
            assert error(total, path[name] - is_level * rest(kind)[name]) < 1e-6


@pytest.mark.parametrize("kind", ["ages and logit", "gift"])
def test_survivors_grow_older_until_none_is_left(kind):
    for path in response(kind), passage(kind):
        found = solvers.follow(path, by="age", groups=None, survivors=True)
        by_age = path.outcome(lambda d, c: d.mean_by("age", c))
        for age in range(6):
            assert error(found[f"age = {age}"][: 6 - age], np.diagonal(by_age, age)) < 1e-8
            assert np.isnan(found[f"age = {age}"][6 - age :]).all()
    pyplot.close(plot.groups(found, percent=True))


@pytest.mark.parametrize("later", [[], ["income"]])
def test_a_draw_gives_what_a_chain_does(later):
    models = economy(stages=[Draw("job", [0, 1], finding), *later]), with_chain()
    found = []
    for steady in map(solvers.steady_state, models):
        path = solvers.perturb(steady).irf("u", 0.01, 6)
        spent, groups = solvers.mpcs(steady, 6, by="wealth"), solvers.follow(path)
        gains = solvers.welfare(path, lambda c: np.log(c), 0.95)
        found.append([*spent.values(), *groups.values(), gains.utilitarian])
    assert max(map(error, found[0][:-1], found[1][:-1])) < 1e-6
    assert error(found[0][-1], found[1][-1]) < 1e-3  # the chain's draw is valued by a cubic


@each
def test_a_gain_is_the_change_in_the_household_s_own_value(kind):
    u = with_bequest if kind == "bequest" else utility
    wanted = (passage(kind).policy(own(kind))[0] - rest(kind).policies[own(kind)]) / years(kind)
    for path in response(kind), passage(kind):
        gains = solvers.welfare(path, u)
        mass = gains.distribution.mass.copy()
        if kind == "gift":  # the newborns are richer too
            V, now = rest(kind).policies["V"][::6], passage(kind).mass()[0, ::6]
            extra = np.sum((now - mass[::6]) * V, axis=1) / mass[::6].sum(axis=1)
            assert extra.min() > 0.1 * (wanted * years(kind))[::6].max()
            mass[::6], born = 0, wanted[::6] + (extra / years(kind)[0])[:, None]
            is_held = gains.distribution.mass[::6] > 0
            assert error(gains.gain[::6][is_held], born[is_held]) < 0.003
        assert np.sum(mass * abs(gains.gain - wanted)) < 0.003 * np.sum(mass * abs(wanted))
    pyplot.close(plot.welfare(gains))


@pytest.mark.parametrize("kind", ["logit", "ages and logit"])
def test_the_cost_of_cycles_is_what_risk_does_to_that_value(kind):
    solution = solvers.perturb(rest(kind), 2)
    calm = solution.simulate({"u": [0.0]}, start="deterministic")
    wanted = (rest(kind).policies["work.V"] - calm.policy("work.V")[0]) / years(kind)
    costs = solvers.cost_of_cycles(solution, utility)
    mass = costs.distribution.mass
    assert np.sum(mass * abs(costs.cost - wanted)) < 0.01 * np.sum(mass * abs(wanted))


def test_a_change_in_patience_is_no_gain_at_first_order():
    """Not even through the taste shocks that it weighs."""
    path = solvers.transition(rest("logit"), {"b": [1e-3]}, 4)
    assert abs(solvers.welfare(path, utility).mean) < 1e-6


def test_a_life_without_saving_in_closed_form():
    def step(a, f):
        return {"V": 0 * a, "a": 0 * a, "c": f + 0 * a}

    model = economy(step, {"C": "c"}, {"V": 0.0}, stages=[ageing()])
    solution = solvers.perturb(solvers.steady_state(model), 2)
    with pytest.warns(ModelWarning, match="first-order part"):
        gains = solvers.welfare(solution.irf("u", 0.01, 3), lambda c: -1 / c, 1.02)
    costs = solvers.cost_of_cycles(solution, lambda c: -1 / c, 1.02)
    for age in range(6):
        weights, t = np.cumprod([1, *(1.02 * LIVES[age:-1])]), np.arange(6 - age)
        gain, variance = 0.01 * 0.5**t / 0.6, (0.01 / 0.6) ** 2 * (1 - 0.25**t) / 0.75
        for found, wanted in (gains, gain), (costs, variance):
            means = list(found.by("age", None).values())[1]
            assert means[age] == pytest.approx(np.average(wanted, weights=weights), 1e-6, 1e-14)


def test_effort_is_paid_for_in_closed_form():
    """By the envelope theorem, better odds are worth the effort times the value of a job."""

    def step(V, a, job):
        return {**hand_to_mouth(V, a, job), "c": 0.4 + 0.6 * job}

    model = economy(step, {"S": "job.effort"}, {"V": 0.0}, stages=[Draw("job", [0, 1], search)])
    steady = solvers.steady_state(model)
    path = solvers.perturb(steady).irf("u", 0.01, 3)
    V, effort = steady.policies["V"][:2, 0], steady.policies["job.effort"][0, 0]
    odds = np.array([[1 - 0.6 * effort, 0.6 * effort], [0.1, 0.9]])
    wanted = np.linalg.solve(np.eye(2) - 0.45 * odds, [0.01 * effort * (V[1] - V[0]), 0]) / 10
    gains = solvers.welfare(path, lambda c: np.log(c), 0.9, by="job", groups=None)
    assert_allclose(gains.table["gain"], wanted, rtol=1e-6)


@pytest.mark.parametrize("kind", ["fixed cost", "gift"])
def test_channels_from_a_given_distribution(kind):
    steady = rest(kind)
    start = solvers.welfare(response(kind), utility).distribution.mass
    path = solvers.transition(steady, {"u": [1e-5]}, 8, distribution=start)
    for name in set(path) & {"C", "paid"}:
        parts = solvers.channels(path, name)
        assert abs(parts["remainder"]).max() < 1e-3 * abs(path[name] - steady[name]).max()
    assert solvers.welfare(path, utility).mean > 0 < solvers.follow(path)["0-20%"][0]


def test_a_panel_of_those_who_pick_agrees_with_the_steady_state():
    steady = small("indivisible_labour")
    panel = solvers.simulate_panel(steady, 1000, 400, seed=0)
    for name in "K", "C", "L", "employment":
        assert abs(panel.mean[name] - steady[name]) < 3 * panel.standard_error[name]


def test_refusals():
    with pytest.raises(ModelError, match="disutility of any option"):
        solvers.welfare(response("logit"), lambda c: np.log(c))
    with pytest.raises(ModelError, match="in its units"):
        solvers.welfare(response("logit"), lambda c, work: 2 * utility(c, work))
    with pytest.raises(ModelError, match="does not read a_next"):
        solvers.welfare(response("bequest"), utility)
    with pytest.warns(ModelWarning, match="leave out the chance of surviving"):
        solvers.welfare(response("gift"), utility, lambda age: BETA * LIVES[age])
    with pytest.raises(ModelError, match="survivors=True"):
        solvers.follow(response("shrinking"))
    steady = rest("income later")
    path = solvers.transition(steady, {"u": [1e-4]}, 4, distribution=steady.distribution)
    for call in (
        solvers.follow,
        lambda x: solvers.channels(x, "C"),
        lambda x: solvers.welfare(x, utility),
    ):
        with pytest.raises(ModelError, match="draw the income first"):
            call(path)
    with pytest.raises(ModelError, match="depends on what happens in the stages"):
        solvers.mpcs(rest("logit"), gross_return=lambda work: 1 + 0.1 * work)


def test_a_choice_that_moves_assets():
    def levy(W, a):
        return {"W": 0.9 * interpolate(a, W, at=0.9 * a), "a": 0.9 * a}

    def step(W, a, e, r):
        return job_savings(W, a, e, 1, 0.12 + r)

    steady = solvers.steady_state(economy(step, stages=[Choice("levy", levy)]))
    path = solvers.perturb(steady).irf("u", 0.01, 6)
    assert error(np.mean(list(solvers.follow(path).values()), axis=0), path["C"]) < 1e-6
    with pytest.raises(ModelError, match="A stage moves a before the step"):
        solvers.mpcs(steady)
    with pytest.raises(ModelError, match="return the level too"):
        solvers.welfare(path, lambda c: np.log(c), 0.95)
