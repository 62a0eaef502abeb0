"""Many independent runs on an executor: fleets and scenario sweeps."""
