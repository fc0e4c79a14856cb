"""A life cycle's values at constant prices, from the last age down."""

from dataclasses import replace

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.period import Period
from statespace._base import Array
from statespace._numerics import EXACT


def values_by_age(period: Period, inputs: Values) -> Array | None:
    """W, in one pass. None without ages, and for a step that cannot take one age at a time."""
    space = period.space
    if len(space.cohorts) == 1:
        return None
    W = period.guess(inputs)
    by_age = space.by_cohort().swapaxes(0, 1).reshape(len(space.cohorts), -1)
    try:
        for age in reversed(range(len(by_age))):
            alone = period.on(replace(space.on_rows(by_age[age]), cohorts=np.ones(1)))
            expected = alone.expect(alone.choose(W[:, by_age[age]], inputs), inputs)
            if age == len(by_age) - 1:
                W[:, by_age[age]] = expected
            if age:
                W[:, by_age[age - 1]] = expected
        again = period.expect(period.choose(W, inputs), inputs)
    except Exception:  # whatever a step does with fewer rows; a true fault shows on the whole grid
        return None
    return W if np.allclose(again, W, EXACT, 0) and np.isfinite(W).all() else None
