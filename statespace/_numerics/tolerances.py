"""The tolerances that several rooms share. Each is relative, unless it says otherwise."""

TINY = 1e-300  # added to a divisor that may be zero
ROUNDING = 1e-14  # a residual that no step can reduce
EXACT = 1e-12  # what an iteration aims for, where its answer feeds another
RESIDUAL = 1e-10  # the most that an equation may keep, of the size of its terms
SAME = 1e-8  # two computations of one thing differ by less
ROUGH = 1e-3  # for a solve within an iteration that corrects it
GUIDE = 1e-2  # the same, with a Jacobian that dates from another point
UNIT_ROOT = 1e-6  # a root this near the unit circle lies on it
