"""Worksheets of failure modes and lists of tasks, as ragged as plants keep them."""
