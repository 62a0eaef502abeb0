"""The dispatch: its constraints in linopy, the solver loop and the rolling horizon."""
