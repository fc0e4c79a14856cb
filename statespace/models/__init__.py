"""The gallery. Each model is ordinary user code, and can serve as a template."""

from statespace.models._investment_risk import investment_risk
from statespace.models._krusell_smith import krusell_smith
from statespace.models._one_asset_hank import one_asset_hank
from statespace.models._two_asset_hank import two_asset_hank

__all__ = ["investment_risk", "krusell_smith", "one_asset_hank", "two_asset_hank"]
