"""The gallery. Each model is ordinary user code, and can serve as a template."""

from statespace.models._investment_risk import investment_risk

__all__ = ["investment_risk"]
