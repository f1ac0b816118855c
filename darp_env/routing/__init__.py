"""The compiled search: schedules, insertion, moves, GVNS and annealing."""
