"""Ways to explore a model's discrete choices: which tasks are done, and how they nest."""
