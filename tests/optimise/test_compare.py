import pandas as pd
import pytest
from small_nets import load_profile, substation

import pandapower_dtr as dtr

DEMAND = load_profile([16, 12, 12, 5])


@pytest.mark.slow
def test_other_processes_give_the_same_results_warnings_and_errors():
    net, runs, said = substation("ONAF"), {}, {}
    for workers in (1, 2):
        with pytest.warns(dtr.StudyWarning) as caught:
            runs[workers] = dtr.compare(net, DEMAND, 20, workers=workers)
        said[workers] = [str(each.message) for each in caught]
    pd.testing.assert_frame_equal(*map(dtr.comparison_table, runs.values()), check_exact=True)
    assert said[1] == said[2]
    with pytest.raises(dtr.InfeasibleError, match=r"^str: .*trafo 0") as stopped:
        dtr.compare(
            net, load_profile([5, 11]), 20, ["dtr", "str", "dtr_plus"], workers=2, shed_cost=None
        )
    assert list(stopped.value.partial) == ["dtr"]
    assert stopped.value.element == ("trafo", 0)


def test_the_penalty_on_shed_load_stands_apart():
    net = substation(max_loading_percent=100)
    table = dtr.comparison_table(dtr.dispatch(net, DEMAND, losses=False, shed_cost=700))["dtr"]
    assert table[["shed_cost", "energy_cost"]].tolist() == pytest.approx([10 * 700, 35 * 10])
