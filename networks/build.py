"""Write the cases of pandapower_dtr.cases into this folder, as plain pandapower JSON."""

from pathlib import Path

import pandapower as pp

import pandapower_dtr as dtr

for name in ("rts24", "cigre_mv", "two_unit_substation", "finnish_system"):
    pp.to_json(getattr(dtr.cases, name)(), str(Path(__file__).with_name(f"{name}.json")))
