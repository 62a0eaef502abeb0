"""linopy models, one file per family of constraints; the warm solver; the rolling horizon."""
