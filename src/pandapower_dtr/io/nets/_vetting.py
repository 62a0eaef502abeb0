"""A check of what a saved net names, made before pandapower sees it.

pandapower's decoder imports whatever module a file names before it tests the class, hands out any
function, and follows a table given as a path. An import runs the module's code, so only the
objects that nets are made of get through here. pandapower's own checks stay on as well.
"""

import io
import json
import re
from typing import Any

from ..._errors import InputError
from ...grid._tables import Net

_PANDAS = r"pandas(\.core\.frame|\.core\.series)?"
_ALLOWED = re.compile(
    r"pandapower\.auxiliary:pandapowerNet"
    rf"|{_PANDAS}:(DataFrame|Series)"
    r"|pandas:(Range|Int64|Float64|Datetime|Multi)?Index"
    r"|numpy:(array|bool_?|u?int(8|16|32|64|c|p)|u?longlong|float(16|32|64))"
    r"|builtins:(tuple|set|frozenset|complex)"
    r"|(pandapower\.(control|timeseries|protection)|pandapower_dtr\.grid)(\._?[a-zA-Z]\w*)*:[A-Z]\w*"
    r"|pandapower_dtr:ThermalController"
    r"|networkx:MultiGraph|shapely:(Point|LineString|Polygon)"
    r"|geopandas\.geodataframe:GeoDataFrame"
)
# A table's other keys become arguments of pandas.read_json.
_TABLE_KEYS = frozenset((
    "_module", "_class", "_object", "orient", "dtype", "typ", "index_name", "index_names",
    "column_name", "column_names", "is_multiindex", "is_multicolumn",
))  # fmt: skip


def load_json(text: str, source: str) -> Net:
    content = vet_json(text, source)
    if "bus" not in content and content.get("_class") != "pandapowerNet":
        raise InputError(f"{source} is JSON, but holds no pandapower net")
    import pandapower

    return pandapower.from_json(io.StringIO(text), skip_checks=False)


def vet_json(text: str, source: str) -> Any:
    """Parse ``text`` as plain data, refusing objects that nets do not hold, at any depth."""

    def vet_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        is_table = "_module" in record and record.get("_class") in ("DataFrame", "Series")
        # pandas' JSON parser cuts a key at a null character.
        if any("\0" in name for name in record):
            raise InputError(f"{source} has a null character in a name, and is not loaded")
        if "_module" in record and "_class" in record:
            named = f"{record['_module']}:{record['_class']}"
            if not _ALLOWED.fullmatch(named):
                raise InputError(
                    f"{source} asks for {named.replace(':', '.')[:100]}, and loading that could "
                    "run code; remove the object, such as a controller of your own, and save again"
                )
        if is_table:
            content = record.get("_object")
            if not (isinstance(content, str) and _TABLE_KEYS.issuperset(record)):
                raise InputError(f"{source} holds a table in a form that pandapower does not write")
            vet_json(content, source)
        for name, value in pairs:
            if not (is_table and name == "_object"):
                vet_strings(value, source)
        return record

    try:
        return json.loads(text, object_pairs_hook=vet_object)
    except (json.JSONDecodeError, RecursionError) as error:
        raise _NotJson(
            f"{source} is not valid JSON, or holds a table that is not: {error}"
        ) from None


class _NotJson(InputError):
    pass


def vet_strings(value: object, source: str) -> None:
    """Vet text that is itself JSON, as pandapower nests objects that way."""
    if isinstance(value, list):
        for item in value:
            if isinstance(item, list | str):
                vet_strings(item, source)
    elif isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        try:
            vet_strings(vet_json(value, source), source)
        except _NotJson:
            # A name such as "[old] T1" is harmless. Broken JSON with objects in it is not,
            # since a decoder builds those that come before the break.
            if re.search(r'\{\s*"', value):
                raise
