"""The economy at rest: aggregate equations, markets, values and the distribution."""
