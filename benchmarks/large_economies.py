"""Made-up models of about n equations, in the styles of central banks' large ones.

Each function returns the arguments of `Model`, and `as_mod` writes them for Dynare.
"""

import re

import numpy as np


class _Draft:
    """Collects equations, in which # stands for a country or a sector."""

    def __init__(self):
        self.equations, self.variables, self.parameters, self.shocks = [], {}, {}, {}

    def add(self, j, name, rest, equation):
        self.variables[name.replace("#", str(j))] = float(f"{rest:.11g}")  # as a file would have it
        self.equations.append(equation.replace("#", str(j)))

    def set(self, j, **values):
        self.parameters |= {f"{name}{j}": float(x) for name, x in values.items()}


def _mean(name, dates):
    return "(" + " + ".join(f"{name}({t:+d})" if t else name for t in dates) + f")/{len(dates)}"


def _weighted(weights, term):
    return " + ".join(f"{w:.17g}*{term.replace('@', str(k))}" for k, w in enumerate(weights) if w)


def projections(n, longest=40):
    """Linear and at rest at zero, with long leads and lags, and unit roots in all levels."""
    rng, draft, count = np.random.default_rng(1), _Draft(), max(round(n / 50), 2)
    for j in range(count):
        trade = rng.dirichlet(np.ones(count - 1))
        trade, far = np.insert(trade, j, 0), longest if j % 5 == 0 else 4
        draft.set(j, slope=rng.uniform(0.05, 0.15), smooth=rng.uniform(0.6, 0.8))
        draft.set(j, habit=rng.uniform(0.4, 0.6))
        draft.shocks |= {f"{name}{j}": 0.01 for name in ("ed", "ei", "eg")}
        equations = {
            "y#": "habit#*y#(-1) + 0.2*y#(+1) - 0.1*r# - 0.1*rlong# + 0.02*q# + 0.05*yf# + d#",
            "d#": "0.8*d#(-1) + ed#",
            "dp#": "0.7*dpy#(+4) + 0.25*dpy#(-1) + slope#*y#(-1) + 0.02*(q# - q#(-1))",
            "dpy#": _mean("dp#", range(-3, 1)),
            "i#": "smooth#*i#(-1) + (1 - smooth#)*(1.8*dpy#(+3) + 0.4*y#) + ei#",
            "r#": "i# - dp#(+1)",
            "rlong#": _mean("r#", range(far + 1)),
            "q#": "0.9*q#(+1) - (r# - rf#)/4",
            "yf#": _weighted(trade, "y@"),
            "rf#": _weighted(trade, "r@"),
            "p#": "p#(-1) + dp#/4",
            "g#": "0.9*g#(-1) + eg#",
            "trend#": "trend#(-1) + g#/4",
            "gdp#": "trend# + y#",
            "past#": _mean("y#", range(-far, 0)),
            "debt#": "0.97*debt#(-1) + 2e4*i#(-1) - 1e4*y# + 1e3*past#",
            "u#": "0.8*u#(-1) - 0.2*y#",
        }
        for s in range(8):
            a, b = rng.uniform(0.2, 0.9, 2)
            inertia = f"0.5*x{s}_#(-1) + " * (s < 2)
            equations |= {
                f"x{s}_#": f"{inertia}{a:.3f}*y# - {b / 5:.3f}*rlong# + 0.1*q#",
                f"px{s}_#": f"p# + {b:.3f}*q# + 0.1*x{s}_#",
                f"v{s}_#": f"{10.0 ** (s - 2):g}*(px{s}_# + x{s}_# + trend#)",
                f"share{s}_#": f"v{s}_#/{10.0 ** (s - 2):g} - p# - gdp#",
            }
        equations["total#"] = " + ".join(f"v{s}_#" for s in range(8))
        for name, right in equations.items():
            draft.add(j, name, 0, f"{name} = {right}")
    return vars(draft)


def trade(n, currency=10.0):
    """Nonlinear, in levels from 1e-4 to 1e6, with bilateral trade and drifting price levels.

    Each country counts in a power of `currency`.
    """
    rng, draft = np.random.default_rng(2), _Draft()
    count = max(round((np.sqrt(20**2 + 12 * n) - 20) / 6), 2)
    people, money = rng.uniform(1, 30, count), currency ** rng.integers(-2, 3, count)
    alpha, beta, delta = 0.3, 0.99, 0.025
    draft.parameters |= {"alpha": alpha, "beta": beta, "delta": delta, "eta": 1.5}
    rk = 1 / beta - 1 + delta
    k = alpha / 1.2 / rk
    c, w = 1 - delta * k, (1 - alpha) / 1.2
    for j in range(count):
        Y, others = people[j] * money[j], range(count)
        weights = 0.4 * people / people.sum() + 0.6 * (np.arange(count) == j)
        draft.set(j, size=Y, unit=money[j], tfp=k**-alpha, chi=w / (0.4 * c))
        draft.set(j, rigid=rng.uniform(40, 90), active=rng.uniform(1.5, 2))
        draft.shocks |= {f"ea{j}": 0.01, f"ei{j}": 0.002}
        basket = _weighted(weights, "pm#_@^(1 - eta)")
        sales = " + ".join(f"m{i}_#/unit{i}" for i in others)
        phillips = "(dp# - 1)*dp# = beta*lam#(+1)/lam#*(dp#(+1) - 1)*dp#(+1)*y#(+1)/y#"
        investment = "1 = tq#*(1 - 4*(x#/x#(-1) - 1)) + beta*lam#(+1)/lam#*tq#(+1)*4"
        for name, rest, equation in [
            ("c#", c * Y, "lam# = 1/(c# - 0.6*c#(-1))"),
            ("lam#", 1 / (0.4 * c * Y), "lam# = beta*lam#(+1)*i#/cpi#(+1)"),
            ("n#", 1, "chi#*n#^2 = lam#*w#"),
            ("w#", w * Y, "w#*n# = (1 - alpha)*mc#*y#"),
            ("rk#", rk, "rk#*k#(-1) = alpha*mc#*y#"),
            ("y#", Y, "y# = size#*tfp#*exp(a#)*(k#(-1)/size#)^alpha*n#^(1 - alpha)"),
            ("k#", k * Y, "k# = (1 - delta)*k#(-1) + x#*(1 - 2*(x#/x#(-1) - 1)^2)"),
            ("x#", delta * k * Y, investment + "*(x#(+1)/x# - 1)"),
            ("tq#", 1, "tq# = beta*lam#(+1)/lam#*(rk#(+1) + (1 - delta)*tq#(+1))"),
            ("mc#", 1 / 1.2, phillips + " + (6*mc#/ph# - 5)/rigid#"),
            ("dp#", 1, "dp# = cpi#*ph#/ph#(-1)"),
            ("ph#", 1, f"y# = unit#*({sales})"),
            ("cpi#", 1, f"1 = ({basket})^(1/(1 - eta))"),
            ("i#", 1 / beta, "i# = i#(-1)^0.7*(year#^(active#/4)/beta)^0.3*exp(ei#)"),
            ("year#", 1, "year# = cpi#*cpi#(-1)*cpi#(-2)*cpi#(-3)"),
            ("level#", 100, "level# = level#(-1)*cpi#"),
            ("nominal#", 100 * Y, "nominal# = level#*ph#*y#"),
            ("a#", 0, "a# = 0.9*a#(-1) + ea#"),
            ("q#", 1, "q# = lam0*size0/(lam#*size#)" if j else "q# = 1"),
            ("net#", 0, "net# = (ph#*y# - c# - x#)/y#"),
        ]:
            draft.add(j, name, rest, equation)
        for i, share in enumerate(weights):
            m, pm = f"m#_{i}", f"pm#_{i}"
            draft.add(j, pm, 1, f"{pm} = ph{i}*q#/q{i}")
            draft.add(j, m, share * Y, f"{m} = {share:.17g}*{pm}^(-eta)*(c# + x#)")
            draft.add(j, f"v{m}", 100 * share * Y, f"v{m} = level#*{pm}*{m}")
    return vars(draft)


def network(n):
    """Nonlinear and in logs: sectors with sticky prices, each of which buys from thirty others."""
    rng, draft, count = np.random.default_rng(3), _Draft(), max(round(n / 8), 2)
    links = np.zeros((count, count))
    for row in links:
        sellers = rng.choice(count, min(30, count), replace=False)
        row[sellers] = rng.dirichlet(np.ones(len(sellers)))
    final = rng.dirichlet(np.full(count, 3.0))
    output = np.linalg.solve(np.eye(count) - links.T / 2, final)
    draft.parameters |= {"beta": 0.99, "eta": 0.5}
    draft.shocks |= {"ei": 0.002} | {f"ea{j}": 0.01 for j in range(min(count, 20))}
    for j in range(count):
        draft.set(j, rigid=rng.uniform(5, 60))
        inputs = _weighted(links[j], "exp((1 - eta)*p@)")
        sales = _weighted(links[:, j], "exp(m@ - eta*(p# - pm@))") or "0"
        phillips = "exp(dp#) - 1 = beta*(exp(dp#(+1)) - 1) + (exp(mc# - p#) - 1)/rigid#"
        for name, rest, equation in [
            ("pm#", 0, f"exp((1 - eta)*pm#) = {inputs}"),
            ("mc#", 0, "mc# = (w + pm#)/2 - a#"),
            ("dp#", 0, phillips),
            ("p#", 0, "p# = p#(-1) + dp# - cpi"),
            ("m#", np.log(output[j] / 2), "exp(m#) = exp(mc# + y# - pm#)/2"),
            ("n#", np.log(output[j] / 2), "exp(n#) = exp(mc# + y# - w)/2"),
            ("y#", np.log(output[j]), f"exp(y#) = {final[j]:.17g}*exp(c - p#) + {sales}"),
            ("a#", 0, f"a# = 0.9*a#(-1) + ea{j % 20}"),
        ]:
            draft.add(j, name, rest, equation)
    draft.add("", "cpi", 0, "0 = " + _weighted(final, "p@"))
    draft.add("", "w", 0, "exp(w - c) = " + " + ".join(f"exp(n{j})" for j in range(count)))
    draft.add("", "c", 0, "exp(-c) = beta*exp(i - c(+1) - cpi(+1))")
    draft.add("", "i", -np.log(0.99), "i = 0.7*i(-1) + 0.3*(1.5*cpi - log(beta)) + ei")
    return vars(draft)


def as_mod(equations, variables, parameters, shocks, commands="steady;"):
    def block(name, lines):
        return "\n".join([f"{name};", *(f"{line};" for line in lines), "end;"])

    is_linear = not any(variables.values()) and not re.search(r"exp|\^", "".join(equations))
    return "\n".join(
        [
            f"var {' '.join(variables)};",
            f"varexo {' '.join(shocks)};",
            f"parameters {' '.join(parameters)};" if parameters else "",
            *(f"{name} = {x!r};" for name, x in parameters.items()),
            block("model(linear)" if is_linear else "model", equations),
            block("initval", (f"{name} = {x!r}" for name, x in variables.items())),
            block("shocks", (f"var {name}; stderr {x}" for name, x in shocks.items())),
            commands + "\n",
        ]
    )
