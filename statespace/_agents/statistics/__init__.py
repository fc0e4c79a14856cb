"""The distribution of households, and its upper tail."""
