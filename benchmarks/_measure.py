"""Run a function in a fresh process, and report its time and the process's peak memory."""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from statistics import median


def _timed(function, arguments):
    warnings.filterwarnings("ignore", "A share|Wealth leaks|.*kinked scheme")
    start = time.perf_counter()
    result = function(*arguments)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, seconds, peak * (1 if sys.platform == "darwin" else 1024)


def fresh(function, *arguments):
    """Return (result, seconds, peak bytes)."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, function, arguments).result()


def typical(function, *arguments, clock=time.perf_counter):
    """The median seconds of calls over two seconds, after a first one; and the result."""
    result, spans = function(*arguments), []
    while sum(spans) < 2:
        start = clock()
        function(*arguments)
        spans.append(clock() - start)
    return median(spans), result


def verdict(met):
    return "met" if met else "MISSED"
