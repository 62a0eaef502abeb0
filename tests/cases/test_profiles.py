import pandapower as pp
import pandas as pd
import pytest

import pandapower_dtr as dtr


@pytest.mark.parametrize(
    ("profiles", "known"),
    [(dtr.cases.cigre_mv_profiles, "household"), (dtr.cases.finnish_system_profiles, "DE")],
)
def test_a_load_without_a_sample_shape_is_named(profiles, known):
    net = pp.pandapowerNet({"load": pd.DataFrame({"type": [known, "wye"]})})
    with pytest.raises(dtr.InputError, match=f"load 1 has the type 'wye'.*{known}"):
        profiles(net, days=1)


def test_days_that_are_no_number_are_named():
    with pytest.raises(dtr.InputError, match="days must be a finite number"):
        dtr.cases.sample_substation(days="7")
