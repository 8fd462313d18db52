"""The IPOPT path: each kind of decision as Pyomo models, solved from starts of their own."""
