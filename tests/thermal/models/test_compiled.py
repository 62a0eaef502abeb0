"""The stepping loops give the same numbers compiled and interpreted."""

import subprocess
import sys

import numpy as np
import pytest
from compound_specs import SPECS, ieee
from real_units import BOTTOM_OIL

from pandapower_dtr import _compiled
from pandapower_dtr.thermal._models import model_of

KINDS = {
    **{name: SPECS[name] for name in ("cycling", "hot spot", "ieee", "staged three")},
    "corrected": ieee("ONAN").replace(tau_oil_law="corrected"),
    "Annex G": BOTTOM_OIL,
}


@pytest.mark.parametrize("name", KINDS)
def test_compiled_and_interpreted_agree_and_cases_have_their_own_steps(name, monkeypatch):
    random = np.random.default_rng(1)
    loading, air = random.uniform(0, 1.4, (2, 12)), random.uniform(0, 30, (2, 12))
    step_h = random.uniform(0.05, 2, (2, 12))
    monkeypatch.setattr(_compiled, "_WORK_BEFORE_IMPORT", 0)
    together = model_of([KINDS[name]] * 2).respond(loading, air, step_h)
    monkeypatch.setattr(_compiled, "_WORK_BEFORE_IMPORT", np.inf)
    for case in (0, 1):
        alone = model_of([KINDS[name]]).respond(loading[[case]], air[[case]], step_h[case])
        for result in ("hot_spot_peak_c", "top_oil_peak_c", "aged_h", "hot_spot_c"):
            expected = getattr(alone, result)[0]
            assert getattr(together, result)[case] == pytest.approx(expected, rel=1e-9)


def test_a_year_of_one_transformer_with_fans_needs_no_numba():
    script = (
        "import sys, pandapower_dtr as dtr; year = dtr.cases.sample_substation();"
        "spec = dtr.spec_from_nameplate('ONAN/ONAF 24/40', on_c=60, off_c=50);"
        "dtr.reserve(spec, year.loading_pu, year.ambient_c, dtr.Limits.iec());"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
