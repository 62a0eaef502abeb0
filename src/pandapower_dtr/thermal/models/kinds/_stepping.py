"""The loop that steps the lags wherever their constants change: with stages, or a corrected oil.

A row is cut into pieces, in each of which the lags are plain exponentials. A piece ends where a
schedule or a thermostat changes the stage. Under the IEEE guide's corrected oil time constant, with
rises in p.u. of the rated one, u the rise that the load leads to and n the oil exponent,

    τr dθ/dt = u^(1/n) − θ^(1/n),   which is   dθ/dt = (u − θ)/τ   with
    τ = τr·(u − θ)/(u^(1/n) − θ^(1/n)).

The guide takes τ at the start of a step. Here pieces are short, each with τ at its own middle, so
that the result does not depend on the step length.
"""

from dataclasses import dataclass, field
from math import ceil, copysign, exp, expm1, inf, log, log1p, sqrt
from typing import Any, NamedTuple

import numpy as np

from ...._compiled import Kernel
from ...._types import Floats, Ints

REACHED_K = 1e-9
SAME_TIME_H = 1e-7
"""The sum of many steps is rounded, so a scheduled switch this near a row's edge is on it."""
NO_SENSOR, TOP_OIL_SENSOR, HOT_SPOT_SENSOR = range(3)
# Under the corrected law, a piece lasts this share of τ plus the time since its row began.
_GROWTH = 0.05


@dataclass(frozen=True)
class SwitchingRule:
    """A schedule of ``stage`` from each of ``from_h``, or thermostats as in Thermostats."""

    from_h: Floats = field(default_factory=lambda: np.empty(0))
    stage: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    on_c: Floats = field(default_factory=lambda: np.empty(0))
    off_c: Floats = field(default_factory=lambda: np.empty(0))
    sensor: int = NO_SENSOR


class Stepped(NamedTuple):
    """The rows of all cases in one line, and their pieces in another.

    Attributes:
        after: The lags by winding and then the stage, at each row's end.
        top_oil_peak_c, first_piece: By row.
        length_h, level, amplitude, tau_h: By piece, as in StepCurves, with an axis of windings.
    """

    after: Floats
    top_oil_peak_c: Floats
    first_piece: Ints
    length_h: Floats
    level: Floats
    amplitude: Floats
    tau_h: Floats


def step_lags(
    target: Floats,
    direct: Floats,
    step_h: Floats,
    start: Floats,
    tau_h: Floats,
    rule: SwitchingRule,
    oil_law: Floats,
) -> Stepped:
    """Follow each case through its rows.

    Args:
        target: Where the lags tend, shape (stage, lag, winding, case, row).
        direct: The ambient that is added after the lags, shape (case, row).
        step_h: Shape (row,) or (case, row).
        start: The lags by winding and then the stage, shape (slot, case).
        tau_h: Shape (stage, lag, winding).
        rule: When the stages switch.
        oil_law: Each stage's rated oil rise and exponent, (stage, 2); empty unless corrected.
    """
    windings, rows = tau_h.shape[2], direct.size
    scratch = np.zeros((4, 3 * windings))
    inputs = (target, direct, step_h * 1.0, start, tau_h, oil_law, *vars(rule).values(), *scratch)
    by_row, first_piece = np.empty((3 * windings + 2, rows)), np.empty(rows, dtype=np.int64)
    room = (8 if len(oil_law) else 2) * rows + 64
    work = windings * rows * (12 if len(oil_law) else 5 if rule.sensor == HOT_SPOT_SENSOR else 1)
    while True:
        by_piece = np.empty((1 + 7 * windings, room))
        outputs = (by_row.reshape(-1), first_piece, by_piece.reshape(-1))
        if (count := _KERNEL.run(work, inputs, outputs)) <= room:
            break
        room = count
    length_h, level, curves = np.split(by_piece[:, :count], [1, 1 + windings])
    amplitude, own_tau_h = curves.reshape(2, 3, windings, count)
    return Stepped(by_row[:-1], by_row[-1], first_piece, length_h, level, amplitude, own_tau_h)


def _step(
    target: Any, direct: Any, step_h: Any, start: Any, tau_h: Any, oil_law: Any,
    from_h: Any, planned: Any, on_c: Any, off_c: Any, sensor: int,
    now: Any, level: Any, amplitude: Any, tau: Any,
    by_row: Any, first_piece: Any, by_piece: Any,
) -> int:  # fmt: skip
    """The arrays of ``step_lags``, flat. Returns the count of pieces, which may exceed the room."""
    lags, rows = len(now), len(direct)
    windings, cases = lags // 3, len(start) // (lags + 1)
    steps, room, piece = rows // cases, len(by_piece) // (1 + 7 * windings), 0
    shortest_h = inf
    for stage in range(len(tau_h) // lags):
        shortest_h = min(shortest_h, tau_h[stage * lags])
    for case in range(cases):
        for lag in range(lags):
            now[lag] = start[lag * cases + case]
        stage, entry, clock_h = int(start[lags * cases + case]), 0, 0.0
        for row in range(case * steps, (case + 1) * steps):
            left_h = step_h[row if len(step_h) == rows else row - case * steps]
            air, since_h, oil_peak = direct[row], 0.0, now[0]
            first_piece[row] = piece
            while True:
                while entry < len(from_h) and from_h[entry] <= clock_h + SAME_TIME_H:
                    stage, entry = planned[entry], entry + 1
                length_h, change = left_h, 0
                if entry < len(from_h) and from_h[entry] < clock_h + left_h - SAME_TIME_H:
                    length_h = from_h[entry] - clock_h
                for winding in range(windings):
                    level[winding] = air
                for lag in range(lags):
                    goal = target[(stage * lags + lag) * rows + row]
                    sign = 1.0 if lag < 2 * windings else -1.0
                    level[lag % windings] += sign * goal
                    amplitude[lag], tau[lag] = sign * (now[lag] - goal), tau_h[stage * lags + lag]
                if len(oil_law):
                    span = log1p(length_h / (shortest_h + since_h))
                    if span > _GROWTH:
                        length_h = (shortest_h + since_h) * expm1(span / ceil(span / _GROWTH))
                    rated_k, exponent = oil_law[2 * stage], oil_law[2 * stage + 1]
                    rise, gap = (now[0] - amplitude[0]) / rated_k, -amplitude[0] / rated_k
                    corrected_h = _corrected_tau_h(tau[0], exponent, rise, gap, length_h)
                    for winding in range(windings):
                        tau[winding] = corrected_h
                if sensor != NO_SENSOR:
                    high, low, up_h, down_h = on_c[stage + 1], off_c[stage], inf, inf
                    if sensor == TOP_OIL_SENSOR:
                        up_h = _oil_time_h(high - now[0] - air, amplitude[0], tau[0])
                        down_h = _oil_time_h(now[0] + air - low, -amplitude[0], tau[0])
                    else:
                        for own in range(windings):
                            found_h = _time_h(
                                high, 1.0, own, own + 1, level, amplitude, tau, left_h
                            )
                            up_h = min(up_h, found_h)
                        down_h = _time_h(low, -1.0, 0, windings, level, amplitude, tau, left_h)
                    if min(up_h, down_h) < left_h:
                        length_h, change = min(up_h, down_h), 1 if up_h <= down_h else -1
                if piece < room:
                    by_piece[piece] = length_h
                    for winding in range(windings):
                        by_piece[(1 + winding) * room + piece] = level[winding]
                    for lag in range(lags):
                        by_piece[(1 + windings + lag) * room + piece] = amplitude[lag]
                        by_piece[(1 + windings + lags + lag) * room + piece] = tau[lag]
                for lag in range(lags):
                    goal = target[(stage * lags + lag) * rows + row]
                    now[lag] = goal + (now[lag] - goal) * exp(-length_h / tau[lag])
                oil_peak = max(oil_peak, now[0])
                piece, stage = piece + 1, stage + change
                left_h, since_h, clock_h = left_h - length_h, since_h + length_h, clock_h + length_h
                if not left_h > 0:
                    break
            for lag in range(lags):
                by_row[lag * rows + row] = now[lag]
            by_row[lags * rows + row], by_row[(lags + 1) * rows + row] = stage, oil_peak + air
    return piece


def _corrected_tau_h(rated_h: float, n: float, rise: float, gap: float, length_h: float) -> float:
    """At the middle of a piece that begins ``gap`` below its final ``rise``."""
    losses, tau_h = rise ** (1 / n), rated_h
    for _ in range(200):
        left = gap * exp(-length_h / (2 * tau_h))
        if abs(left) < 1e-5:  # the secant becomes the tangent
            left = 1e-5
        # Oil that is colder than the air takes heat from it.
        cooling = copysign(abs(rise - left) ** (1 / n), rise - left)
        last_h, tau_h = tau_h, rated_h * left / (losses - cooling)
        if abs((tau_h / last_h - 1) * left) < 1e-9:
            break
    return tau_h


def _oil_time_h(gap_k: float, amplitude_k: float, tau_h: float) -> float:
    """When a rising lag has closed a gap; it begins ``amplitude_k`` above where it tends."""
    if gap_k <= REACHED_K:
        return 0.0
    return -tau_h * log(1 + gap_k / amplitude_k) if gap_k < -amplitude_k else inf


def _time_h(
    goal_c: float, direction: float, first: int, stop: int,
    level: Any, amplitude: Any, tau: Any, within_h: float,
) -> float:  # fmt: skip
    """When the hot spots of these windings are first all at or beyond a temperature, or inf.

    Every exponential's curvature only fades, so a parabola with the present curvature towards the
    goal gets there first. Stepping to its root never skips a crossing, even a brief one.
    """
    time_h, windings = 0.0, len(tau) // 3
    while time_h < within_h:
        wait_h = 0.0
        for winding in range(first, stop):
            gap, slope, curvature, reach = direction * (goal_c - level[winding]), 0.0, 0.0, 0.0
            for lag in range(winding, len(tau), windings):
                part = direction * amplitude[lag] * (exp(-time_h / tau[lag]) if time_h else 1.0)
                gap, slope = gap - part, slope - part / tau[lag]
                if part > 0.0:
                    curvature += part / tau[lag] ** 2
                else:
                    reach -= part
            if gap > REACHED_K:
                speed = slope + sqrt(slope * slope + 2.0 * curvature * gap) if gap < reach else 0.0
                wait_h = max(wait_h, 2.0 * gap / speed if speed > 0.0 else inf)
        if time_h + wait_h == time_h:
            return time_h
        time_h += wait_h
    return inf


_KERNEL = Kernel(_step, _corrected_tau_h, _oil_time_h, _time_h)
