"""The net's own tap controllers, run by pandapower on the power flows of a schedule."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Number

import numpy as np
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged
from pandapower.control import run_control

from ..._errors import SolverError
from ..._types import Floats
from .._tables import Net, numbers, working_copy
from ._ac import AcReplay, NoAcSolutionError, Schedule


class TapControl:
    """As in a time series of pandapower, each step starts from the positions of the one before.

    Attributes:
        given: By table that has a controlled transformer, the positions before the study.
    """

    def __init__(self, net: Net) -> None:
        self._net = net = working_copy(net, tap_controllers=True)
        self._controllers, self.given = list(net.controller["object"]), dict[str, Floats]()
        for each in self._controllers:
            own = self.given.setdefault(each.element, numbers(net, each.element, "tap_pos"))
            unset = np.isnan(own) & net[each.element].index.isin(np.ravel(each.element_index))
            own[unset] = numbers(net, each.element, "tap_neutral")[unset]
        self.settings: list[object] = [
            net.controller[["order", "level"]].astype(str),
            *({type(each).__name__: _plain(vars(each))} for each in self._controllers),
        ]
        """What decides their behaviour, for a checkpoint's hash."""

    def follow(
        self,
        replay: AcReplay,
        schedule: Schedule,
        times: pd.DatetimeIndex,
        start: Mapping[str, Floats],
    ) -> Schedule:
        """The positions in each step. They stay as they are in a step without a power flow."""
        net, found, voltages = self._net, [], dict[tuple[bytes, int], Floats]()
        for table, positions in start.items():
            net[table]["tap_pos"] = positions.copy()
        for each in self._controllers:
            each.initialize_control(net)

        def solve(step: int) -> None:
            """At the net's positions. The later steps are solved along, as they may keep them."""
            taps = {(table, "tap_pos"): numbers(net, table, "tap_pos") for table in start}
            key = np.concatenate([*taps.values()]).tobytes()
            for stop in (len(times), step + 1):
                if (key, step) in voltages:
                    break
                own = {k: values[:, step:stop] for k, values in schedule.items()}
                own |= {k: values[:, None].repeat(stop - step, 1) for k, values in taps.items()}
                try:
                    vm_pu = replay.run(own, times[step:stop]).vm_pu
                    voltages.update({(key, step + at): each for at, each in enumerate(vm_pu.T)})
                except NoAcSolutionError as error:
                    if error.time == times[step]:
                        raise
            net["res_bus"] = pd.DataFrame({"vm_pu": voltages[key, step]}, net.bus.index)
            net["converged"] = True

        for step, time in enumerate(times):
            for table in (each for each in start if (each, "in_service") in schedule):
                net[table]["in_service"] = schedule[table, "in_service"][:, step] != 0
            with suppress(NoAcSolutionError):
                solve(step)
                try:
                    if not all(each.is_converged(net) for each in self._controllers):
                        run_control(net, run=lambda *_, step=step, **__: solve(step))
                except ControllerNotConverged as error:
                    raise SolverError(
                        f"the tap controllers do not settle at {time}; a voltage band that is "
                        "narrower than one tap step makes them hunt"
                    ) from error
            found.append([numbers(net, table, "tap_pos") for table in start])
        by_table = zip(start, zip(*found, strict=True), strict=True)
        return {(table, "tap_pos"): np.column_stack(own) for table, own in by_table}


def _plain(attributes: Mapping[str, object]) -> dict[str, object]:
    """Without the state that pandapower leaves in a controller when it runs."""
    state = ("_", "tap_", "trafobus", "controlled", "t_nom", "index")
    kinds = (Number, str, list, np.ndarray)
    return {k: v for k, v in attributes.items() if isinstance(v, kinds) and not k.startswith(state)}
