"""A worksheet against its own history: where it was wrong, and what its figures should be."""
