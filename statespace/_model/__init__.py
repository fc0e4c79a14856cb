"""The description of an economy."""
