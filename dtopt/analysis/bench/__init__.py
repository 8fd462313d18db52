"""The benchmark library's problems, and solvers run on them."""
