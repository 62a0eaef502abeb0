"""Where holding the AC limits takes many rounds."""

import pandapower.networks
import pytest

import pandapower_dtr as dtr
from pandapower_dtr.optimise.driver._tolerances import Tolerances

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")


def test_short_steps_shed_no_load_of_a_large_net():
    net = pandapower.networks.case300()
    net.load[["p_mw", "q_mvar"]] *= 0.66
    result = dtr.dispatch(net, {}, ac="enforce")
    assert result.steps.shed_mw.sum() == pytest.approx(0, abs=1e-6)
    assert result.violations.empty


def test_iterations_that_run_out_leave_the_best_schedule_and_say_so(monkeypatch):
    net = pandapower.networks.case30()
    settled = dtr.dispatch(net, {}, ac="enforce")
    assert settled.converged and "not_converged" not in [note.code for note in settled.notes]
    few = Tolerances(gap_share=0.0, most_iterations=12)
    for module in ("_driver", "_iterate"):
        monkeypatch.setattr(f"pandapower_dtr.optimise.driver.{module}.TOLERANCES", few)
    with pytest.warns(dtr.StudyWarning, match="did not converge in 1 of the 1 windows"):
        stopped = dtr.dispatch(net, {}, ac="enforce")
    assert stopped.converged is False and dtr.verify(stopped).empty
    assert stopped.cost == pytest.approx(settled.cost, rel=0.01)
