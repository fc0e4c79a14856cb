"""Figures of results. Each function returns a matplotlib Figure, to show, change or save."""

from statespace.plot._bounds import bounds
from statespace.plot._estimates import bands, posterior
from statespace.plot._households import distribution, lorenz, means, policies
from statespace.plot._past import decomposition, forecast
from statespace.plot._paths import comparison, responses
from statespace.plot._responses import channels, jacobian, mpcs
from statespace.plot._winners import groups, welfare

__all__ = [
    "bands",
    "bounds",
    "channels",
    "comparison",
    "decomposition",
    "distribution",
    "forecast",
    "groups",
    "jacobian",
    "lorenz",
    "means",
    "mpcs",
    "policies",
    "posterior",
    "responses",
    "welfare",
]
