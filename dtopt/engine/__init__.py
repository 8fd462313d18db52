"""From a goal to a checked optimum."""
