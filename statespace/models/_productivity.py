"""Productivity as a chain, for the global methods."""

from statespace import AggregateChain, rouwenhorst
from statespace.models._checks import check


def tfp_chain(n_tfp: int, rho_z: float, sd_tfp: float) -> AggregateChain:
    """Rouwenhorst's, for log(Z) = rho_z * log(Z(-1)) + e_tfp."""
    check(counts={"n_tfp": n_tfp}, positive={"sd_tfp": sd_tfp})
    Z = rouwenhorst(n_tfp, rho_z, sigma_innovation=sd_tfp)
    return AggregateChain({"Z": Z.values}, Z.transition)
