"""The benchmark library: exporting its instances, and running solvers on them."""
