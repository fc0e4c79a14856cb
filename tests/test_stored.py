"""Files of every kind, in every version of the format."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from economies import reference
from stored import MODELS, along_a_path, readings

import statespace

DATA = Path(__file__).parent / "data"
FILES = sorted(DATA.glob("version_*/*.result"))


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("contents.json"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
@pytest.mark.filterwarnings("ignore:A share")
def test_a_file_opens_whole(path, tmp_path):
    wanted, model = reference(f"{path.parent.name}/readings")[path.stem], MODELS[path.stem]
    assert f"version_{contents(path)['version']}" == path.parent.name
    alone, attached = statespace.load(path), statespace.load(path, model=model())
    alone.save(tmp_path / "again")
    again = statespace.load(tmp_path / "again", model=model())
    for result in (alone, attached, again):
        for key, found in readings(result).items():
            np.testing.assert_allclose(found, wanted[key], rtol=1e-8, atol=1e-11)
    for result in (attached, again) if "path" in wanted else ():
        np.testing.assert_allclose(along_a_path(result), wanted["path"], rtol=1e-8, atol=1e-12)


def test_there_are_files_of_every_version(tmp_path):
    statespace.load(FILES[0]).save(tmp_path / "new")
    versions = range(1, contents(tmp_path / "new")["version"] + 1)
    assert {path.parent.name for path in FILES} == {f"version_{n}" for n in versions}


@pytest.mark.parametrize("version", ["version_1", "version_2"])
def test_the_points_of_a_sweep_open(version):
    k = ((1 / 0.98 - 1 + 0.025) / 0.33) ** (1 / (0.33 - 1))
    numbers = statespace.load(DATA / version / "numbers.point")
    assert statespace.load(DATA / version / "steady.point")["k"] == pytest.approx(k, rel=1e-10)
    assert numbers["k"] == pytest.approx(k, rel=1e-10) and numbers["pair"][1].tolist() == [0, 1]


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("version_3/*.result")), ids=lambda path: path.stem
)
def test_a_file_is_written_again_as_it_was(path, tmp_path):
    """So the format cannot change unless its version does."""

    def outline(path):
        return re.sub(r"\d+\.\d+(e-?\d+)?", "", json.dumps(contents(path)))

    statespace.load(path).save(tmp_path / "again")
    assert outline(tmp_path / "again") == outline(path)
