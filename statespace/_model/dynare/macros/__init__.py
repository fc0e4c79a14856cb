"""Dynare's macro language: `@#` directives and `@{...}` substitutions."""

from statespace._model.dynare.macros.expansion import expand
