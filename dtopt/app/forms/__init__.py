"""Forms: their fields, the form of a study from its schema, and the way back to TOML."""
