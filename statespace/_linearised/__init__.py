"""An economy around its steady state: coordinates, Jacobians and higher derivatives."""

from statespace._linearised.block import HouseholdBlock, conversion
from statespace._linearised.copula_chart import Copula, CopulaAxis, Spline, joint_cdf, marginal_cdf
from statespace._linearised.first_order import Linear
from statespace._linearised.guard import guarded, report_faults
from statespace._linearised.linear_charts import Cosines, Factors, one_signed
from statespace._linearised.lossless_bases import Lossless, finest_lossless, lossless
from statespace._linearised.rest import Handover, Rest
from statespace._linearised.rewriting import with_equations, with_even_sides
from statespace._linearised.system import Placed, Reiter
