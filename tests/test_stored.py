"""Files of every kind, as earlier releases saved them."""

from pathlib import Path

import numpy as np
import pytest
from economies import reference
from stored import MODELS, along_a_path, readings

import statespace

FOLDER = Path(__file__).parent / "data" / "version_1"


@pytest.mark.parametrize("name", MODELS)
def test_a_version_1_file_opens_whole(name, tmp_path):
    wanted, path = reference("version_1/readings")[name], FOLDER / f"{name}.result"
    attached = statespace.load(path, model=MODELS[name]())
    attached.save(tmp_path / "again")
    again = statespace.load(tmp_path / "again", model=MODELS[name]())
    for result in (statespace.load(path), attached, again):
        for key, found in readings(result).items():
            np.testing.assert_allclose(found, wanted[key], rtol=1e-8, atol=1e-11)
    for result in (attached, again) if "path" in wanted else ():
        np.testing.assert_allclose(along_a_path(result), wanted["path"], rtol=1e-8, atol=1e-12)
