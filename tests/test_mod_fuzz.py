"""Any text gives a model or a ModelError."""

import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import solvers
from statespace import Model, ModelError

pytestmark = pytest.mark.filterwarnings("ignore::statespace.ModelWarning")
FOLDER = Path(__file__).parent / "data" / "mod"
TEXTS = [re.sub("//.*", "", x.read_text()) for x in sorted(FOLDER.rglob("*.mod"))]
ODD = ["1e999", "-1", "0", "nan", "inf", "1e9", "[]", "''", "1i", "é", "\0", "(" * 70, "@{", "/*"]
FORMS = """{}+{} {}*{} {}/{} ({})^({}) -{} ({}>={}) ({}!={}) log({}) diff({}) max({},{})
    normcdf({},{},{}) EXPECTATION(-1)({}) steady_state({})"""


def words_of(text):
    return re.findall(r"[\w.]+|\s+|.", text)


WORDS = sorted({word for text in TEXTS for word in words_of(text)}) + ODD * 5


def damaged(text, rng):
    words = words_of(text)
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(words) + 1), rng.choice(rng.choice(TEXTS).splitlines(True))
        new = rng.choice([[], [rng.choice(WORDS)], [rng.choice(words or WORDS)], ["\n", other]])
        words[at : at + rng.choice([0, 1, 1, 1, 4])] = new
    return "".join(words)


def expression(rng, depth=0):
    """Mostly one that parses."""
    if depth > 3 or rng.random() < 0.3:
        return rng.choice(["x", "y(-1)", "x(+2)", "e", "a", "m", "2", "0", *rng.sample(ODD, 1)])
    return rng.choice(FORMS.split()).format(*(expression(rng, depth + 1) for _ in range(3)))


def outcomes(attempt, count):
    """Whether each attempt was read, rather than refused."""
    found = []
    for seed in range(count):
        try:
            found.append(attempt(random.Random(seed)))
        except ModelError:
            found.append(False)
    return found


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FOLDER, tmp_path / "mod"))


def test_damaged_files(folder, count=1500):
    def attempt(rng):
        path = folder / ("steadystate_file.mod" if rng.random() < 0.1 else "a.mod")
        path.write_text(damaged(rng.choice(TEXTS), rng), "utf-8")
        model = Model.from_mod(path)
        assert np.isfinite([*model.parameters.values(), *model.variables.values()]).all()
        return True

    assert 0.1 < np.mean(outcomes(attempt, count)) < 0.9


@pytest.mark.parametrize(
    "name, solver",
    [
        ("permanent", "transition"),
        ("history", "transition"),
        ("occbin", "piecewise"),
        ("estimation", "estimate"),
    ],
)
def test_damaged_experiments(folder, name, solver, count=50):
    path = folder / "whole" / f"{name}.mod"
    model, experiment = re.split("(?<=end;)", path.read_text(), maxsplit=1)

    def attempt(rng):
        path.write_text(model + damaged(experiment, rng), "utf-8")
        return bool(solvers.mod_experiment(path, solver))

    assert 0.05 < np.mean(outcomes(attempt, count)) < 0.95


def test_random_equations(count=200):
    def attempt(rng):
        texts = [f"# m = {expression(rng, 2)}; x = {expression(rng)}", f"y = {expression(rng)}"]
        texts[1] = damaged(texts[1], rng) if rng.random() < 0.3 else texts[1]
        model = Model(texts, variables={"x": 1, "y": 1}, parameters={"a": 0.5}, shocks={"e": 0.1})
        return bool(solvers.perturb(solvers.steady_state(model)))

    assert 0.02 < np.mean(outcomes(attempt, count)) < 0.9
