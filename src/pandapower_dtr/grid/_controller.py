"""Transformer temperatures inside pandapower's run_timeseries."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandapower.control.basic_controller import Controller

from .._errors import InputError
from .._notes import report
from .._public import public
from .._series import step_hours, time_index
from .._types import Floats
from ..thermal.models._state import AnyState
from ..thermal.specs._scenarios import has_taps
from ._ambient import ambient_of
from ._internals import stop_recycling
from ._logged import NetTemperatures, loading_from_currents, temperatures_of, unseen_loadings
from ._tables import Element, Net, describe
from ._thermal_columns import rating_warnings, require_thermal_models, tap_position

_Taps: TypeAlias = dict[Element, Floats]
_LIVE_COLUMNS = ("top_oil_c", "hot_spot_c", "hot_spot_peak_c", "aged_h")


@public
class ThermalController(Controller):  # type: ignore[misc]
    """Calculate transformer temperatures during pandapower's ``run_timeseries``.

    The controller changes nothing in the net. After each power flow it writes top_oil_c,
    hot_spot_c, hot_spot_peak_c and aged_h into ``res_trafo`` and ``res_trafo3w``, where an
    OutputWriter can log them. A spec with taps follows the ``tap_pos`` at which the step's control
    loop ends.

    Args:
        net: A net in which some transformers have a thermal model.
        ambient: Air temperature in °C, as for ``dispatch``.
        times: The time of each step; by default the ambient's index. The time steps of
            ``run_timeseries`` are positions in it, or its time stamps.
        **controller_options: Passed to pandapower's ``Controller``.
    """

    json_excludes = (*Controller.json_excludes, "_run")

    def __init__(
        self,
        net: Net,
        ambient: float | pd.Series | pd.DataFrame | None = None,
        *,
        times: pd.DatetimeIndex | None = None,
        **controller_options: Any,
    ) -> None:
        index = time_index(ambient if times is None else pd.Series(0, times), "ambient (or times)")
        run = _Run(net, ambient, index, 0)
        # A recycled power flow either leaves res_trafo unfilled or closes transformers' switches.
        super().__init__(net, **{**controller_options, "recycle": False})
        # Plain values, since pandapower's JSON loses a DatetimeIndex.
        self.times = [time.isoformat() for time in index]
        self.time_zone = None if index.tz is None else str(index.tz)
        self.ambient: Any = ambient
        if isinstance(ambient, pd.Series):
            self.ambient = ambient.tolist()
        elif isinstance(ambient, pd.DataFrame):
            self.ambient = {
                describe(e): air for e, air in zip(run.elements, run.ambient.tolist(), strict=True)
            }
        run.write(net)

    def _inputs(self) -> tuple[Any, pd.DatetimeIndex]:
        index = pd.to_datetime(self.times, utc=self.time_zone is not None, format="ISO8601")
        index = index if self.time_zone is None else index.tz_convert(self.time_zone)
        if isinstance(self.ambient, dict):
            columns = {(k.split()[0], int(k.split()[1])): v for k, v in self.ambient.items()}
            return pd.DataFrame(columns, index), index
        if isinstance(self.ambient, list):
            return pd.Series(self.ambient, index), index
        return self.ambient, index

    def time_step(self, net: Net, time: Any) -> None:
        """Begin a step. pandapower calls this.

        Args:
            net: A pandapower net.
            time: The time step.
        """
        run: _Run | None = getattr(self, "_run", None)
        index = self._inputs()[1] if run is None else run.index
        step = int(time) if isinstance(time, int | np.integer) else index.get_indexer([time])[0]
        if not 0 <= step < len(index):
            raise InputError(f"time step {time} is not among the controller's times", time=time)
        if run is None or step < run.step:
            self._drop_recycle_setting(net)
            run = self._run = _Run(net, *self._inputs(), step)
            report(*rating_warnings(net, run.elements))
        elif step > run.step:
            raise InputError(
                f"time step {time} skips {index[run.step]}; the thermal model needs every step"
            )
        run.in_step = True

    def _drop_recycle_setting(self, net: Net) -> None:
        """Nets that were saved with thermal format 1 have such a setting."""
        own = [each is self for each in net.controller["object"]]
        if any(net.controller.loc[own, "recycle"]):
            net.controller.loc[own, "recycle"] = False
            if not stop_recycling():
                raise InputError(
                    "this controller was saved with a recycle setting that closes open switches; "
                    "it has now been reset, so run the time series again"
                )

    def is_converged(self, net: Net) -> bool:
        """Tell pandapower that no further power flow is needed.

        Args:
            net: A pandapower net.

        Returns:
            Always True.
        """
        return True

    def finalize_control(self, net: Net) -> None:
        """Simulate the step with the power flow's currents. pandapower calls this.

        Args:
            net: A pandapower net.
        """
        run: _Run | None = getattr(self, "_run", None)
        if run is not None and run.in_step:
            run.respond(net)

    def finalize_step(self, net: Net, time: Any) -> None:
        """End a step. pandapower calls this.

        Args:
            net: A pandapower net.
            time: The time step.
        """
        self._run.advance()

    def results(self, net: Net) -> NetTemperatures:
        """Get the temperatures and ageing of the latest run.

        Args:
            net: A pandapower net.

        Returns:
            The results of all its steps.
        """
        run: _Run | None = getattr(self, "_run", None)
        if run is None or not run.loadings:
            raise InputError("the controller has not run; call run_timeseries first")
        steps = slice(run.step - len(run.loadings), run.step)
        taps = {e: np.hstack([step[e] for step in run.taps]) for e in run.taps[0]}
        return run.follow(np.concatenate(run.loadings, axis=-1), taps, steps, None)


class _Run:
    """The state of one run through the time steps."""

    def __init__(self, net: Net, ambient: Any, index: pd.DatetimeIndex, step: int) -> None:
        models = require_thermal_models(net)
        self.elements, self.index, self.step = list(models), index, step
        self.ambient = ambient_of(net, self.elements, ambient, index)
        self.loadings: list[Floats] = []
        self.taps: list[_Taps] = []
        self.in_step = False
        self._models, self._step_h = models, step_hours(index)
        self._tapped = [element for element, model in models.items() if has_taps(model.spec)]
        self._warned: set[Element] = set()
        self._states: list[AnyState] | None = None
        self._pending: tuple[Floats, _Taps, list[AnyState]] | None = None

    def follow(
        self, loading: Floats, taps: _Taps, steps: slice, states: list[AnyState] | None
    ) -> NetTemperatures:
        air, step_h = self.ambient[:, steps], self._step_h[steps]
        return temperatures_of(self._models, states, loading, taps, air, step_h, self.index[steps])

    def respond(self, net: Net) -> None:
        by_unit = [
            loading_from_currents(net, (table, index), net[f"res_{table}"].loc[index])
            for table, index in self.elements
        ]
        loading = np.stack(by_unit, axis=1)[..., None]
        taps = {element: np.array([tap_position(net, element)]) for element in self._tapped}
        now = self.follow(loading, taps, slice(self.step, self.step + 1), self._states)
        self._pending = loading, taps, list(now.final_states.values())
        self.write(net, now)
        warnings = unseen_loadings(self._models, loading)
        report(*(warning for element, warning in warnings.items() if element not in self._warned))
        self._warned |= warnings.keys()

    def write(self, net: Net, now: NetTemperatures | None = None) -> None:
        for table in {table for table, _ in self.elements}:
            for name in _LIVE_COLUMNS:
                net[f"res_{table}"][name] = np.nan if now is None else now[table, name].iloc[0]

    def advance(self) -> None:
        if self._pending is None:
            time = self.index[self.step]
            raise InputError(
                f"the power flow failed at {time}, so the temperatures are unknown", time=time
            )
        loading, taps, self._states = self._pending
        self.loadings.append(loading)
        self.taps.append(taps)
        self.step, self._pending, self.in_step = self.step + 1, None, False
