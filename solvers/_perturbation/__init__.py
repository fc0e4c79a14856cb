"""First, second and third derivatives of the solution."""
