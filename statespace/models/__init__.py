"""The gallery. Each model is ordinary user code, and can serve as a template."""

from statespace.models._aiyagari import aiyagari
from statespace.models._bond_economy import bond_economy
from statespace.models._buffer_stock import buffer_stock
from statespace.models._capitalists import capitalists, capitalists_closed_form
from statespace.models._den_haan import den_haan
from statespace.models._equity_and_bonds import equity_and_bonds
from statespace.models._indivisible_labour import indivisible_labour
from statespace.models._investment_risk import investment_risk
from statespace.models._krusell_smith import krusell_smith
from statespace.models._life_cycle import life_cycle
from statespace.models._lumpy_investment import lumpy_investment
from statespace.models._merton_bewley_aiyagari import merton_bewley_aiyagari
from statespace.models._one_asset_hank import one_asset_hank
from statespace.models._two_asset_hank import two_asset_hank

__all__ = [
    "aiyagari",
    "bond_economy",
    "buffer_stock",
    "capitalists",
    "capitalists_closed_form",
    "den_haan",
    "equity_and_bonds",
    "investment_risk",
    "krusell_smith",
    "indivisible_labour",
    "life_cycle",
    "lumpy_investment",
    "merton_bewley_aiyagari",
    "one_asset_hank",
    "two_asset_hank",
]
