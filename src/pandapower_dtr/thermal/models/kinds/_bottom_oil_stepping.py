"""The heat balances of IEEE C57.91 Annex G, stepped explicitly as the guide prescribes."""

from math import ceil, exp, inf, isnan
from typing import Any

import numpy as np

from ...._compiled import Kernel
from ...._types import Floats
from .._ageing import kraft_log_rate, upgraded_log_rate
from .._bottom_oil_spec import RatedPoint

# Losses grow with temperature, so a large enough load has no steady state.
RUNAWAY_C = 500.0
SETTLED_K = 1e-6
# The hot spot sits in top oil once the duct oil is this much cooler than that.
DUCT_MARGIN_K = 0.1
_SETTLING_MIN, _MOST_SETTLING_STEPS = 360.0, 800


def step_balances(
    rated: RatedPoint, loading: Floats, air: Floats, step_h: Floats, start: Floats
) -> tuple[Floats, Floats]:
    """The start with its NaN made steady, (4, case), and a table (6, case, row).

    The four are top oil, bottom oil, average winding and hot spot. The table has them at each row's
    end, and then the hot spot's peak and the life used. What follows a runaway is infinite.
    """
    first, table = np.full(start.shape, np.inf), np.full((6, *loading.shape), np.inf)
    minutes = 60.0 * np.broadcast_to(step_h, loading.shape)
    settling_min = 10 * _SETTLING_MIN * np.isnan(start[0]).sum()
    work = (minutes.sum() + settling_min) / rated.longest_step_min
    _KERNEL.run(work, (rated, loading, air, minutes, start), (first.reshape(-1), table.reshape(-1)))
    return first, table


def _step(
    rated: RatedPoint, loading: Any, air: Any, minutes: Any, start: Any, first: Any, table: Any
) -> None:
    cases, rows = len(start) // 4, len(loading)
    steps = rows // cases
    for case in range(cases):
        row, settling, guess = case * steps, 0, 1.0
        top, bottom = start[case], start[cases + case]
        winding, hot_spot = start[2 * cases + case], start[3 * cases + case]
        if isnan(top):
            top = bottom = winding = hot_spot = air[row]
            settling = 1
        while row < (case + 1) * steps and hot_spot < inf and settling <= _MOST_SETTLING_STEPS:
            if row == case * steps and not settling:
                first[case], first[cases + case] = top, bottom
                first[2 * cases + case], first[3 * cases + case] = winding, hot_spot
            length_min, top_before = _SETTLING_MIN if settling else minutes[row], top
            count = max(1, ceil(length_min / rated.longest_step_min - 1e-9))
            winding_gain = length_min / count / rated.winding_capacity
            oil_gain = length_min / count / rated.oil_capacity
            oil, square = (top + bottom) / 2, loading[row] * loading[row]
            cooling, top, bottom = _tank(rated, oil, air[row])
            peak, rate = hot_spot, _ageing_rate(rated, hot_spot)
            rates = -rate / 2
            for _ in range(count):
                flow, duct_rise, guess = _winding_flow(rated, winding, bottom, guess)
                made, stray = winding_heat(rated, square, winding)
                winding = max(winding, bottom) + winding_gain * (made - flow * rated.winding_losses)

                in_top_oil = bottom + duct_rise + DUCT_MARGIN_K < top
                beside = top if in_top_oil else bottom + rated.hot_spot_height_pu * duct_rise
                hot_spot = max(hot_spot, winding, beside)
                lost = ((hot_spot - beside) / rated.hot_spot_gradient_k) ** rated.power * exp(
                    rated.thinning * (rated.hot_spot_film - 1 / ((hot_spot + beside) / 2 + 273))
                )
                made = hot_spot_heat(rated, square, hot_spot)
                hot_spot += winding_gain * (made - lost * rated.hot_spot_losses)
                if not hot_spot <= RUNAWAY_C:
                    hot_spot = inf
                    break
                rates += rate
                peak, rate = max(peak, hot_spot), _ageing_rate(rated, hot_spot)

                made = flow * rated.winding_losses + stray + rated.core_loss
                oil += oil_gain * (made - cooling * rated.total_loss)
                cooling, top, bottom = _tank(rated, oil, air[row])
            if settling:
                settling = 0 if abs(top - top_before) < SETTLED_K else settling + 1
            elif hot_spot < inf:
                table[row], table[rows + row], table[2 * rows + row] = top, bottom, winding
                table[3 * rows + row], table[4 * rows + row] = hot_spot, peak
                table[5 * rows + row] = (rates + rate / 2) / count * length_min / 60
                row += 1


def winding_heat(rated: RatedPoint, square: Any, winding_c: Any) -> tuple[Any, Any]:
    """The losses in the windings and the stray losses, at the square of the loading."""
    offset = rated.resistance_offset_k
    resistance = (winding_c + offset) / (rated.loss_reference_c + offset)
    own = square * (rated.winding_loss * resistance + rated.eddy_loss / resistance)
    return own, square * rated.stray_loss / resistance


def hot_spot_heat(rated: RatedPoint, square: Any, hot_spot_c: Any) -> Any:
    offset = rated.resistance_offset_k
    resistance = (hot_spot_c + offset) / (rated.hot_spot_c + offset)
    return square * (rated.hot_spot_loss * resistance + rated.hot_spot_eddy_loss / resistance)


def _ageing_rate(rated: RatedPoint, hot_spot_c: float) -> float:
    return exp(upgraded_log_rate(hot_spot_c) if rated.upgraded else kraft_log_rate(hot_spot_c))


def _tank(rated: RatedPoint, oil: float, air: float) -> tuple[float, float, float]:
    """Heat given to the air in p.u., and the top and bottom oil around this average."""
    flow = (abs(oil - air) / rated.oil_rise_k) ** (1 / rated.y)
    if oil <= air:
        return -flow, oil, oil
    half_spread = min(rated.oil_spread_k * flow**rated.z / 2, oil - air)
    return flow, oil + half_spread, oil - half_spread


def _winding_flow(
    rated: RatedPoint, winding: float, bottom: float, guess: float
) -> tuple[float, float, float]:
    """The winding's heat flow in p.u., the duct oil's rise, and the next call's guess.

    The flow warms the duct oil, which lowers the flow. The guide takes the duct oil of the step
    before, which oscillates at light load; here the two are solved together by Newton's method,
    in a power of the flow in which the equation is convex.
    """
    if winding <= bottom:
        return 0.0, 0.0, guess
    root = min(rated.x, 1 / rated.power)
    gradient_power, duct_power = 1 / (rated.power * root), rated.x / root
    excess = 1.0
    while abs(excess) >= 1e-3:
        duct = rated.duct_rise_k / 2 * guess**duct_power
        film = 1 / ((winding + min(bottom + duct, winding)) / 2 + 273)
        thickening = exp(rated.thinning / rated.power * (film - rated.winding_film))
        gradient = rated.winding_gradient_k * guess**gradient_power * thickening
        slope = gradient * gradient_power + duct * duct_power
        excess = (gradient + duct - winding + bottom) / slope
        guess *= 1 - excess if excess < 0.9 else 0.1
    return guess ** (1 / root), rated.duct_rise_k * guess**duct_power, guess


_KERNEL = Kernel(
    _step, winding_heat, hot_spot_heat, _ageing_rate, _tank, _winding_flow, kraft_log_rate,
    upgraded_log_rate,
)  # fmt: skip
