"""An economy around its steady state: coordinates, Jacobians and higher derivatives."""
