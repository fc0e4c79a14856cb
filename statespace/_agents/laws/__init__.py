"""How choices move the distribution: the conservative law, DEGM, or Young's lottery."""
