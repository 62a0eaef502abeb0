"""The columns of a time series that were not read, and could have changed the answer."""

from collections.abc import Container, Iterable, Iterator

from ..._notes import Note
from ..tables._accounting import cannot_matter, is_filled
from ..tables._names import mentions, vocabulary
from ..tables._options import option
from ..tables._table import Table
from ._column_choice import is_other_quantity, load_unit, restates_load

_REVERSE = vocabulary(
    "export* generat* gen production produced pv solar feed_in feedin *einspeis* erzeugung "
    "injection injectee reverse received"
)
# What a substation's export holds besides the transformer's own load and temperatures.
_ACCESSORY = vocabulary(
    "neutr* earth* ground residual leakage *thd* tdd harmoni* flicker unbal* imbal* loss losses "
    "tap taps oltc stufe* fan fans pump pumps stage cooling aux auxiliary heater station_service "
    "battery cabinet bottom min minimum counter register cumulative"
)
_MEMBER = vocabulary("member* ens ensemble")


def unused_notes(
    table: Table, columns: Iterable[int], chosen_over: Container[int] = ()
) -> Iterator[Note]:
    """``chosen_over`` are columns that restate what was read, or that the user did not choose."""
    for column in columns:
        name = table.header[column]
        backwards = mentions(name, _REVERSE) and load_unit(name) is not None
        harmless = column in chosen_over or cannot_matter(name)
        if (harmless and not backwards) or not is_filled(table.cells[column]):
            continue
        code, cause = "unused_column", "it is not used"
        if backwards:
            cause += "; power that flows backwards heats the transformer too, so give the net flow"
        elif mentions(name, _MEMBER):
            cause += f"; {option('quantile')} takes all the members of an ensemble"
        elif mentions(name, _ACCESSORY):
            code = "other_column"
        yield Note(code, str(table.error(cause, column=column)), [name])


def beside_the_load(table: Table, columns: list[int], load: int, *, chosen: bool) -> set[int]:
    """The columns that say the same as the load's or, if the user has ``chosen``, other loads."""
    return {
        c for c in columns if restates_load(table.header[c], None if chosen else table.header[load])
    }


def beside_the_weather(table: Table, columns: list[int], *, chosen: bool) -> set[int]:
    """Where only the air temperature is wanted: all that is known to be something else."""
    members = {c for c in columns if mentions(table.header[c], _MEMBER)} if not chosen else set()
    known = {c for c in columns if table.weather or is_other_quantity(table.header[c])}
    return known - members
