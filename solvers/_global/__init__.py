"""Global solutions, for aggregate states that follow a Markov chain."""

from solvers._global.solve import solve_global
