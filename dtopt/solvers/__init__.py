"""Two independent optimisers. Neither knows anything of maintenance."""
