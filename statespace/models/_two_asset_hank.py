"""The two-asset HANK economy, as specified by Auclert, Bardoczy, Rognlie and Straub (2021)."""

from functools import partial
from typing import Any

import numpy as np

from statespace import Household, Model, asset_grid, interpolate, rouwenhorst

along_liquid = partial(interpolate, method="linear", axis=1)


def adjustment(new: Any, worth: Any, chi0: Any, chi1: Any, chi2: Any) -> tuple[Any, Any, Any]:
    """The cost of going from `worth` to `new`, and its derivatives in each of them."""
    base = worth + chi0
    rate = (new - worth) / base
    marginal = chi1 * np.sign(rate) * abs(rate) ** (chi2 - 1)
    cost = base * rate * marginal / chi2
    return cost, marginal, -marginal - (chi2 - 1) * cost / base


def portfolio(
    Wb: Any, Wa: Any, b: Any, a: Any, e: Any, tax: Any, w: Any, N: Any, rb: Any, ra: Any,
    beta: Any, eis: Any, chi0: Any, chi1: Any, chi2: Any, *, multipliers: Any,
) -> Any:  # fmt: skip
    """One EGM step on (income, liquid b, illiquid a), first with b' free and then with b' = 0."""
    grid, worth, pay, chi = a.ravel(), (1 + ra) * a, (1 - tax) * w * N * e, (chi0, chi1, chi2)
    price = 1 + adjustment(grid[:, None], worth[0], *chi)[1]  # by (a', a)

    def choose(Wb: Any, Wa: Any, b_new: Any) -> tuple[Any, Any]:
        """The a' at which Wa/Wb falls to its price, and the b from which that is affordable."""
        ratio, own = Wa / Wb, np.arange(len(grid))
        falls = ratio[:, :, None, :] < price.T
        falls[..., -1] = True

        def excess(i: Any) -> Any:
            return np.take_along_axis(ratio, i, 2) - price[i, own]

        # The root lies on a broken line. Written as ramps around its nearest knot, that has
        # weak derivatives.
        upper = falls.argmax(axis=-1)
        lower = np.maximum(upper - 1, 0)
        knot = np.where(np.signbit(excess(lower) + excess(upper)), lower, upper)
        left, right = abs(knot - 1), np.where(knot < own[-1], knot + 1, knot - 1)
        x = excess(knot)
        back = (knot > 0) * np.minimum(x, 0) / (x - excess(left))
        ahead = np.maximum(x, 0) / (x - excess(right))

        def at_root(y: Any) -> Any:
            here, before, after = (np.take_along_axis(y, i, 2) for i in (knot, left, right))
            return here + back * (before - here) + ahead * (after - here)

        a_new, W = at_root(a), at_root(Wb)
        spent = (beta * W) ** -eis + b_new + a_new + adjustment(a_new, worth, *chi)[0]
        return a_new, (spent - pay - worth) / (1 + rb)

    a_free, origin = choose(Wb, Wa, b)
    b_new, a_new = along_liquid(origin, b, at=b), along_liquid(origin, a_free, at=b)
    a_bound, origin = choose((1 + multipliers[::-1, None]) * Wb[:, :1], Wa[:, :1], 0.0)
    a_new = np.where(b_new <= 0, along_liquid(origin, a_bound, at=b), a_new)
    b_new = np.maximum(b_new, 0)

    cost, _, on_worth = adjustment(a_new, worth, *chi)
    c = pay + (1 + rb) * b + worth - b_new - a_new - cost
    utility = c ** (-1 / eis)
    values = {"Wb": (1 + rb) * utility, "Wa": (1 + ra) * (1 - on_worth) * utility}
    return values | {"b": b_new, "a": a_new, "c": c, "cost": cost, "uce": e * utility}


def first_guess(b: Any, a: Any, e: Any, eis: Any) -> Any:
    return (0.45 * e + 0.05 * b + 0.02 * a) ** (-1 / eis)


EQUATIONS = {
    "production": "Y = Z * K(-1)^alpha * N^(1-alpha)",
    "marginal cost": "mc = w * N / ((1-alpha) * Y)",
    "Tobin's Q": "Q = 1 + (K/K(-1) - 1) / (delta*epsI)",
    "capital": "(1+r(+1)) * Q = alpha * mc(+1) * Y(+1)/K - I(+1)/K + K(+1)/K * Q(+1)",
    "investment": "I = K - (1-delta)*K(-1) + K(-1) * (K/K(-1) - 1)^2 / (2*delta*epsI)",
    "prices": "log(1+pi) = kappap * (mc - 1/mup) + Y(+1)/Y * log(1+pi(+1)) / (1+r(+1))",
    "price adjustment cost": "psip = mup/(mup-1) / (2*kappap) * log(1+pi)^2 * Y",
    "dividends": "div = Y - w*N - I - psip",
    "equity": "(1+r(+1)) * p = div(+1) + p(+1)",
    "policy rule": "i = rstar + phi*pi",
    "Fisher relation": "1 + r = (1 + i(-1)) / (1+pi)",
    "liquid return": "rb = r - omega",
    "equity share": "pshare = p / (wealth_target - B_target)",
    "illiquid return": "1 + ra = pshare(-1) * (div + p)/p(-1) + (1 - pshare(-1)) * (1+r)",
    "government budget": "tax * w * N = r*Bg + G",
    "wage inflation": "1 + piw = (1+pi) * w/w(-1)",
    "wages": "log(1+piw) = kappaw * (vphi * N^(1+1/frisch) - (1-tax) * w * N * UCE/muw)"
    " + beta * log(1+piw(+1))",
    "asset market": "A + B = p + Bg",
    "rule intercept": "rstar = rstar_ss + rho_rstar * (rstar(-1) - rstar_ss) + e_rstar",
    "productivity": "Z = Z_ss + rho_tfp * (Z(-1) - Z_ss) + e_tfp",
}
CALIBRATION = {
    "beta": "pi = 0",
    "chi1": "B = B_target",
    "vphi": "N = N_target",
    "alpha": "K = K_target",
    "mup": "p = wealth_target - Bg",
    "Z_ss": "Y = Y_target",
}


def two_asset_hank(
    *,
    n_income: int = 3, n_liquid: int = 50, n_illiquid: int = 70, n_multiplier: int = 50,
    b_max: float = 50.0, a_max: float = 4000.0, k_max: float = 1.0,
    rho_e: float = 0.966, sigma_e: float = 0.92, eis: float = 0.5, frisch: float = 1.0,
    chi0: float = 0.25, chi2: float = 2.0, omega: float = 0.005,
    delta: float = 0.02, epsI: float = 4.0, kappap: float = 0.1, kappaw: float = 0.1,
    muw: float = 1.1, phi: float = 1.5, G: float = 0.2, Bg: float = 2.8, rstar_ss: float = 0.0125,
    Y_target: float = 1.0, N_target: float = 1.0, K_target: float = 10.0,
    wealth_target: float = 14.0, B_target: float = 1.04,
    rho_tfp: float = 0.8, rho_rstar: float = 0.61, sd_tfp: float = 0.01, sd_rstar: float = 0.0025,
) -> Model:  # fmt: skip
    """Households hold a liquid asset `b` and an illiquid one `a`; prices and wages are sticky.

    `beta`, `chi1`, `vphi`, `alpha`, `mup` and `Z_ss` are calibrated to the targets.
    sigma_e : the stationary s.d. of log income. sd_tfp : that of `e_tfp`, as a share of `Z_ss`.
    n_multiplier, k_max : the grid of the multiplier on b' >= 0, relative to the value of b'.
    """
    grid = partial(asset_grid, spacing="log")
    household = Household(
        partial(portfolio, multipliers=grid(n_multiplier, k_max)),
        grids={"b": grid(n_liquid, b_max), "a": grid(n_illiquid, a_max)},
        income={"e": rouwenhorst(n_income, rho_e, sigma_stationary=sigma_e, unit_mean=True)},
        values={"Wb": first_guess, "Wa": first_guess},
        outputs={"A": "a", "B": "b", "C": "c", "CHI": "cost", "UCE": "uce"},
    )
    # Most of the steady state has a closed form, which makes good guesses.
    r, Y, N, K, p = rstar_ss, Y_target, N_target, K_target, wealth_target - Bg
    mc = 1 - r * (p - K) / Y
    alpha = (r + delta) * K / (mc * Y)
    Z, w = Y / (K**alpha * N ** (1 - alpha)), mc * (1 - alpha) * Y / N
    variables = {"Y": Y, "N": N, "K": K, "I": delta * K, "Z": Z, "w": w, "mc": mc, "Q": 1.0}
    variables |= {"p": p, "div": r * p, "pshare": p / (wealth_target - B_target), "psip": 0.0}
    variables |= dict.fromkeys(["r", "ra", "i", "rstar"], r) | {"rb": r - omega}
    variables |= {"pi": 0.0, "piw": 0.0, "tax": (r * Bg + G) / (w * N)}
    parameters = {"beta": 0.985 / (1 + r), "chi1": 6.0, "vphi": 2.0, "alpha": alpha, "mup": 1 / mc}
    parameters |= {"Z_ss": Z, "eis": eis, "frisch": frisch, "chi0": chi0, "chi2": chi2}
    parameters |= {"omega": omega, "delta": delta, "epsI": epsI, "kappap": kappap, "kappaw": kappaw}
    parameters |= {"muw": muw, "phi": phi, "G": G, "Bg": Bg, "rstar_ss": r, "Y_target": Y}
    parameters |= {"N_target": N, "K_target": K, "wealth_target": wealth_target}
    parameters |= {"B_target": B_target, "rho_tfp": rho_tfp, "rho_rstar": rho_rstar}
    shocks = {"e_rstar": sd_rstar, "e_tfp": sd_tfp * Z}
    return Model(
        EQUATIONS, variables, parameters, shocks, households=household, calibration=CALIBRATION
    )
