"""An economy at every node of a grid of aggregate states."""
