"""The maths of each model in Pyomo.

It shares no formula with the NumPy models, so each checks the other.
"""
