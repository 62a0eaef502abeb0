"""One transformer's three lags as constraints of a linear programme."""
