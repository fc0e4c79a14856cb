"""Newton's method, fixed points, sparse solves and tensors. Nothing here knows of economies."""

from statespace._numerics.deficient import is_singular, least_norm_step, weak_directions
from statespace._numerics.fixed_points import Anderson, fixed_point, polished
from statespace._numerics.iteration import Done, NotConverged, Search, iterate
from statespace._numerics.matrices import (
    Matrix,
    densified,
    finite_part,
    from_entries,
    is_finite,
    nonzeros,
    one_below_another,
    rescaled,
    selecting,
    thinned,
)
from statespace._numerics.newtons_method import Line, newton
from statespace._numerics.products import Sparse, on_cache_lines, shared_product
from statespace._numerics.resolvents import Solve, refined, resolvent, with_short_indices
from statespace._numerics.scales import balance, matched_units, matching, natural_sizes
from statespace._numerics.series import thin_stein
from statespace._numerics.subspaces import (
    doubled_root,
    gramian_root,
    krylov_space,
    narrowed,
    principal,
    stepping,
    unit_columns,
)
from statespace._numerics.tensors import (
    BLOCK,
    Modes,
    Powers,
    blocks,
    column_blocks,
    flushed,
    mode_products,
    recursion,
    stein,
    symmetric,
    symmetric_products,
)
from statespace._numerics.tolerances import (
    EXACT,
    GUIDE,
    RESIDUAL,
    ROUGH,
    ROUNDING,
    SAME,
    TINY,
    UNIT_ROOT,
)
