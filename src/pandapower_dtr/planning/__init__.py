"""Questions about one transformer: ratings, reserve, energy limit, flexibility."""
