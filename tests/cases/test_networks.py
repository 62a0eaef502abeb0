from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import pandapower_dtr as dtr

FOLDER = Path(__file__).parents[2] / "networks"


@pytest.mark.parametrize("name", ["rts24", "cigre_mv", "two_unit_substation", "finnish_system"])
@pytest.mark.slow
def test_files_equal_the_cases(name):
    stored = pp.from_json(str(FOLDER / f"{name}.json"))
    built = pp.from_json_string(pp.to_json(getattr(dtr.cases, name)()))
    for table, expected in built.items():
        if isinstance(expected, pd.DataFrame) and len(expected):
            pd.testing.assert_frame_equal(stored[table], expected, obj=table)
