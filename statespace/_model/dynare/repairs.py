"""Equations that hold at the file's steady state only by Dynare's leave."""

import re

import numpy as np

from statespace._model.dynare.model_block import residual
from statespace._model.dynare.probing import Probe

_LOG = re.compile(r"(?<![\w.])log ?\(")


def with_real_logs(texts: list[str], probe: Probe) -> list[str]:
    """log(b) - log(b(-1)) is real for a negative b, since the imaginary parts cancel. Where they
    do, and the guess is not positive, each such log is taken of the absolute value."""
    spans = [_logs(text) for text in texts]
    arguments = list(dict.fromkeys(t[a:b] for t, own in zip(texts, spans) for a, b in own))
    if not arguments:
        return texts
    is_bad = dict(zip(arguments, probe.at_guesses(arguments)[0] <= 0))
    found = []
    for text, own in zip(texts, spans):
        if len(bad := [(a, b) for a, b in own if is_bad[text[a:b]]]) > 1:
            real, turned = (_squared(text, bad, factor) for factor in ("", "2*"))
            plain, moved = probe.nearby([real, turned])
            text = real if np.allclose(plain, moved, rtol=1e-9, atol=1e-12) else text
        found.append(text)
    return found


def _logs(text: str) -> list[tuple[int, int]]:
    """Where the arguments of the outermost logs start and end, if there are several."""
    if len(_LOG.findall(text)) < 2:
        return []
    spans, end = [], 0
    while found := _LOG.search(text, end):
        depth, end = 1, found.end()
        while depth and end < len(text):
            depth, end = depth + (text[end] == "(") - (text[end] == ")"), end + 1
        spans.append((found.end(), end - 1))
    return spans


def _squared(text: str, spans: list[tuple[int, int]], factor: str) -> str:
    for a, b in reversed(spans):
        text = f"{text[:a]}sqrt({factor}({text[a:b]})^2){text[b:]}"
    return text


def without_residuals(texts: list[str], probe: Probe) -> tuple[list[str], dict[int, float]]:
    """Each equation less what it leaves over at the guesses; and those amounts, by row."""
    values, sizes = probe.at_guesses(texts)
    is_off = np.isfinite(values) & (abs(values) > 1e-10 * sizes + 1e-13)
    left = {i: float(values[i]) for i in np.flatnonzero(is_off).tolist() if ";" not in texts[i]}
    return [f"{residual(x)} = {left[i]!r}" if i in left else x for i, x in enumerate(texts)], left
