"""The successive linear programming (SLP) loop that solves a window."""
