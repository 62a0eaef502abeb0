"""The linear programme and its solvers, with no knowledge of power systems."""
