"""Global solutions, for aggregate states that follow a Markov chain."""
