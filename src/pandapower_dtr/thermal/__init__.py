"""Physics on arrays: specs, limits, response, ageing, fitting. No pandapower, no solver."""
