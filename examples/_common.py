"""What the examples share: the command line, tables and figures."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import solvers
from statespace import models


def is_small(description):
    """Whether --small was given, which shrinks the grids for a quick look."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--small", action="store_true", help="tiny grids; unlike the paper's")
    warnings.filterwarnings("ignore", ".*kinked scheme")  # the lottery is run to show just that
    small = parser.parse_args().small
    if small:
        print("Tiny grids: these numbers are not comparable with the paper's.\n")
        warnings.filterwarnings("ignore", "A share|Wealth leaks")
    return small


def steady_state(calibration="persistent", **options):
    return solvers.steady_state(models.investment_risk(calibration, **options))


def r_squared(found, wanted):
    """The statistic by which Bayer, Born and Luetticke (2024) compare responses."""
    return 1 - np.sum((found - wanted) ** 2) / np.sum(wanted**2)


def print_table(title, header, rows):
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    print(title)
    for first, *others in cells:
        print(first.ljust(widths[0]), *map(str.rjust, others, widths[1:]), sep="   ")
    print()


def subplots(*shape, **options):
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise SystemExit("Figures need matplotlib: pip install matplotlib") from None
    figure = Figure(figsize=(4.6 * shape[1], 3.3 * shape[0]), layout="constrained")
    return figure, figure.subplots(*shape, **options)


def save(figure, name):
    path = Path("figures", name)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"Wrote {path}")
