"""The compiled routers: GVNS, SVNS and annealing."""
