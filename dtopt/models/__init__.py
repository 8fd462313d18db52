"""The maths of each model in NumPy."""
