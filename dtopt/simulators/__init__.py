"""Each model's process itself, drawn at random.

They share no formula with the models or the formulations.
"""
