"""Newton's method, fixed points, sparse solves and tensors. Nothing here knows of economies."""
