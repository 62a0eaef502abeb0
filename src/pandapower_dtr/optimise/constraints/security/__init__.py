"""The constraints that hold after any one trip."""
