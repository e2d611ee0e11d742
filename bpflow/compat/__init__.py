"""Drop-ins for other solvers' interfaces, one module a peer: networkx, ortools, scipy and pot."""
