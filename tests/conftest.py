import copy
import functools
import gc
import os
from pathlib import Path

import matplotlib
import pandapower as pp
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

# An empty net takes 25 times as long to build as to copy, and the tests ask for hundreds.
_empty_net = functools.cache(pp.create_empty_network)
pp.create_empty_network = lambda *given, **named: copy.deepcopy(_empty_net(*given, **named))
# pandapower would compile its power flow in each worker, which takes longer than it saves here.
pp.auxiliary._check_if_numba_is_installed = lambda *_, **__: False


@pytest.fixture(scope="session")
def reference_data():
    """The folder of third-party data, which the project does not ship."""
    folder = os.environ.get("DTR_REFERENCE_DATA")
    if not folder:
        pytest.skip("DTR_REFERENCE_DATA does not name the folder of third-party reference data")
    return Path(folder)


def pytest_collection_finish():
    gc.freeze()  # each full collection would walk every imported module again
    gc.set_threshold(50_000, 20, 20)
