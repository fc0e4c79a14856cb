"""Refusals, frozen containers, tables, progress and memory."""
