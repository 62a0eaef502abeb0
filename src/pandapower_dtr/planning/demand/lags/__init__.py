"""One transformer's three lags as rows of a linear programme."""
