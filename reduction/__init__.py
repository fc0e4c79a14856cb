"""How a system gets smaller. The public names are those in `__all__`.

Each reduction returns a steady state in fewer coordinates, which goes wherever the original does.
"""

from reduction._copula import copula
from reduction._dct import dct
from reduction._factor import factor

__all__ = ["copula", "dct", "factor"]
