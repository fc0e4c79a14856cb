"""Write docs/reference.md from the public names' signatures and docstrings."""

import inspect
import re
import textwrap
import typing
from functools import cached_property
from pathlib import Path

import reduction
import solvers
import statespace
from statespace import models, plot

PAGE = Path(__file__).resolve().parents[1] / "reference.md"
MODULES = {"": statespace, "solvers.": solvers, "reduction.": reduction}
MODULES |= {"models.": models, "plot.": plot}
PUBLIC = {
    prefix + name: getattr(module, name)
    for prefix, module in MODULES.items()
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
# By heading: the manual's page, and the names. One that ends in a dot stands for its whole module.
GROUPS = {
    "Models": ("equations", "Model Discrete AggregateChain ModelError ModelWarning"),
    "Households": (
        "households",
        """Household Arrival Distribution interpolate find_root elementwise asset_grid MarkovChain
        rouwenhorst tauchen tauchen_hussey income_bins""",
    ),
    "Stages": ("stages", "Logit FixedCost Draw Choice Ageing upper_envelope maximize"),
    "Solving": (
        "solving",
        """solvers.steady_state solvers.perturb solvers.transition solvers.piecewise solvers.check
        solvers.mod_experiment""",
    ),
    "Results": ("results", "SteadyState Solution Path Moments System load solvers.sweep"),
    "Experiments": (
        "jacobians",
        """solvers.jacobians solvers.mpcs solvers.channels solvers.follow solvers.welfare
        solvers.cost_of_cycles""",
    ),
    "Estimation": (
        "estimation",
        """Prior solvers.log_likelihood solvers.log_posterior solvers.estimate Estimate
        solvers.response_bands solvers.smooth solvers.match_moments solvers.match_responses
        solvers.Match""",
    ),
    "Reductions": (
        "reductions",
        "reduction. solvers.compare solvers.Comparison solvers.estimate_memory",
    ),
    "Stationary economies": (
        "stationary",
        """solvers.solve_household solvers.supply_and_demand solvers.simulate_panel
        solvers.policy_iteration solvers.weighted_distribution solvers.joint_distribution
        asymptotic_rule pareto_exponent""",
    ),
    "Global methods": ("global", "solvers.solve_global solvers.GlobalSolution"),
    "Gallery": ("gallery", "models."),
    "Plots": ("results", "plot."),
}
IMPORTS = """import numpy as np
import reduction
import solvers
from statespace import *
"""
OPENING = f"""# Reference

These are the public names. Programs that use them, and the attributes of their results that do not
start with an underscore, keep working in later releases. A name without a prefix comes from
`statespace`, as do `models` and `plot`. `help(name)` gives the same text, and
`python docs/tools/reference.py` writes this page.

The examples assume these imports:

```pycon
{textwrap.indent(IMPORTS, ">>> ")}```
"""
RESULTS = "SteadyState Solution Path Moments Distribution Estimate Comparison Match GlobalSolution"
FIELD = r"[\w.]+(?:, [\w.]+)* : "


def names_in(listed):
    for word in listed.split():
        yield from (x for x in PUBLIC if x.startswith(word)) if word[-1] == "." else [word]


def members(cls):
    """The public methods and properties that we define, by name."""
    ours = [c for c in cls.__mro__ if c.__module__.split(".")[0] in ("statespace", "solvers")]
    kinds = property | cached_property | classmethod
    found = {k: x for c in reversed(ours) for k, x in vars(c).items() if not k.startswith("_")}
    return {
        k: getattr(cls, k)
        for k, x in found.items()
        if inspect.isfunction(x) or isinstance(x, kinds)
    }


def escaped(text):
    """What Markdown would take for emphasis or HTML, outside code."""
    parts = re.split(r"(`[^`]*`)", text)
    return "".join(x if x[:1] == "`" else re.sub(r"([*<]|(?<!\w)_)", r"\\\1", x) for x in parts)


def wrapped(text, first="", later=""):
    options = {"break_long_words": False, "break_on_hyphens": False}
    glued = re.sub(r" (?=[-+>#=]|\d+[.)] )", "\0", " ".join(text.split()))  # these open no line
    found = textwrap.fill(glued, 110, initial_indent=first, subsequent_indent=later, **options)
    return found.replace("\0", " ")


def as_markdown(docstring):
    found = []
    for paragraph in docstring.split("\n\n") if docstring else ():
        if paragraph.startswith(">>>"):
            found.append(f"**Example**\n\n```pycon\n{paragraph}\n```")
        elif paragraph.startswith("    "):
            found.append(paragraph)
        else:
            opening, *fields = re.split(rf"(?:^|\n|(?<=\.) )(?={FIELD})", paragraph)
            items = (field.split(" : ", 1) for field in fields)
            listed = (f"`{k.replace(', ', '`, `')}`: {escaped(text)}" for k, text in items)
            found += wrapped(escaped(opening)), "\n".join(wrapped(x, "- ", "  ") for x in listed)
    return [x for x in found if x]


def signature(name, function):
    own = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in own.parameters.values() if p.name != "self"]
    text = re.sub(r"<function (\S+) at \w+>", r"\1", name + str(inspect.Signature(plain)))
    lines = textwrap.wrap(text, 100, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```py", *lines, "```"])


def unnamed_result(function):
    """The class that it returns, if users cannot import that."""
    cls = typing.get_type_hints(function).get("return")
    is_ours = inspect.isclass(cls) and cls.__module__.split(".")[0] in ("statespace", "solvers")
    return cls if is_ours and cls not in PUBLIC.values() and cls.__doc__ else None


def entry(name, thing, level):
    found = [f"{'#' * level} `{name}`"]
    is_built = callable(thing) and name.removeprefix("solvers.") not in RESULTS.split()
    if is_built and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        found.append(signature(name.rpartition(".")[2] if level > 3 else name, thing))
    found += as_markdown(inspect.getdoc(thing))
    if inspect.isclass(thing):
        for key, member in members(thing).items():
            found += entry(f"{name.rpartition('.')[2]}.{key}", member, level + 1)
    elif inspect.isfunction(thing) and (result := unnamed_result(thing)):
        first, *rest = as_markdown(inspect.getdoc(result))
        found += [f"**Result.** {first}", *rest, methods_of(result)]
    return [x for x in found if x]


def methods_of(cls):
    def line(name, member):
        call = signature(name, member).splitlines()[1:-1] if callable(member) else [name]
        summary = (inspect.getdoc(member) or "").split("\n\n")[0]
        return wrapped(f"`{' '.join(call)}`: {escaped(summary)}".rstrip(": "), "- ", "  ")

    return "\n".join(line(*pair) for pair in members(cls).items())


def text():
    def link(name):
        return f"[`{name.rpartition('.')[2]}`](#{name.replace('.', '').lower()})"

    rows = ["| Topic | Names |", "|---|---|"]
    parts = []
    for heading, (page, listed) in GROUPS.items():
        rows.append(f"| [{heading}]({page}.md) | {', '.join(map(link, names_in(listed)))} |")
        parts.append(f"## {heading}")
        parts += [part for name in names_in(listed) for part in entry(name, PUBLIC[name], 3)]
    return "\n\n".join([OPENING.rstrip(), "\n".join(rows), *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
