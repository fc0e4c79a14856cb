"""Taking a model to the data."""
