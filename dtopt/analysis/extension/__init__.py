"""Solving a Pyomo model that the user has extended, with the search over discrete choices kept."""
