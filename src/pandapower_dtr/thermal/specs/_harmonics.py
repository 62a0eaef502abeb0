"""The heat of a distorted current, after IEEE C57.110-2018."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from .._models import require_any_spec
from ..models._bottom_oil_spec import BottomOilSpec
from ._scenarios import Spec, with_more_losses

# The guide's share of the stray loss that is the windings' eddy loss, up to each size in kVA.
_EDDY_SHARES = {300: 0.6, 1000: 0.5, 3000: 0.3, 5000: 0.4}
_HOT_SPOT_OVER_MEAN_EDDY = 4


def harmonic_loss_factors(spectrum: Mapping[int, float] | pd.Series) -> tuple[float, float]:
    """Calculate the factors by which harmonics raise the stray losses.

    Args:
        spectrum: Current by harmonic order. If order 1 is included, any unit can be used. Otherwise
            the currents are fractions of the fundamental.

    Returns:
        The factor on the windings' eddy loss, and that on the other stray loss.

    References:
        IEEE C57.110-2018, on transformers that supply nonsinusoidal load currents.

    >>> [round(factor, 2) for factor in harmonic_loss_factors({5: 0.2, 7: 0.1})]
    [2.37, 1.14]
    """
    if not isinstance(spectrum, Mapping | pd.Series) or not len(spectrum):
        raise InputError(
            "spectrum must give the current of each order, as in {5: 0.2, 7: 0.1}",
            column="spectrum",
        )
    currents = {
        check_number("a harmonic's order", order, at_least=1, at_most=200): check_number(
            f"the current of order {order}", current, at_least=0
        )
        for order, current in spectrum.items()
    }
    if len(currents) < len(spectrum):
        raise InputError("spectrum has an order twice", column="spectrum")
    if not 0 < currents.setdefault(1, 1.0) >= max(currents.values()):
        raise InputError(
            "spectrum has a harmonic above the fundamental; for percent or amperes give order 1 "
            "too, as in {1: 100, 5: 20}",
            column="spectrum",
        )
    order, squares = np.array(list(currents)), np.array(list(currents.values())) ** 2
    eddy, stray = (float(np.average(order**power, weights=squares)) for power in (2, 0.8))
    return eddy, stray


def with_harmonics(
    spec: Spec,
    spectrum: Mapping[int, float] | pd.Series | None = None,
    *,
    eddy_factor: float | None = None,
    stray_factor: float | None = None,
    load_loss_kw: float,
    resistive_loss_kw: float,
    eddy_loss_kw: float | None = None,
    rated_kva: float | None = None,
    hot_spot_eddy_pu: float | None = None,
) -> Spec:
    """Adjust a spec to a distorted current of fixed shape. **Loading is then r.m.s. current.**

    Args:
        spec: The transformer's thermal parameters.
        spectrum: Current by harmonic order, as for ``harmonic_loss_factors``.
        eddy_factor: The factor on the windings' eddy loss, in place of a spectrum.
        stray_factor: The factor on the other stray loss, in place of a spectrum.
        load_loss_kw: The load loss at rated sinusoidal current, in kW. Only the ratios of the
            losses matter.
        resistive_loss_kw: Its I²R part, in kW. The rest is stray loss.
        eddy_loss_kw: The windings' part of the stray loss, in kW.
        rated_kva: Without ``eddy_loss_kw``, the rating in kVA selects the guide's share. The guide
            has one up to 5000 kVA.
        hot_spot_eddy_pu: Eddy loss over I²R loss at the hot spot; by default 4 times the mean.

    Returns:
        A spec of the same kind.

    References:
        IEEE C57.110-2018, on transformers that supply nonsinusoidal load currents.

    >>> from pandapower_dtr import ThermalSpec
    >>> spec, losses = ThermalSpec.preset("distribution"), {"load_loss_kw": 6.5, "rated_kva": 630}
    >>> found = with_harmonics(spec, {5: 0.2, 7: 0.1}, resistive_loss_kw=6, **losses)
    >>> round(found.top_oil_rise_k, 1), round(found.hot_spot_gradient_k, 1)
    (57.1, 26.5)
    """
    if isinstance(require_any_spec(spec, "with_harmonics"), BottomOilSpec):
        raise InputError(
            "with_harmonics cannot change a BottomOilSpec; use a ThermalSpec", column="spec"
        )
    if {eddy_factor is None, stray_factor is None} != {spectrum is not None}:
        raise InputError("give either a spectrum, or both eddy_factor and stray_factor")
    if spectrum is not None:
        eddy_factor, stray_factor = harmonic_loss_factors(spectrum)
    on_eddy = check_number("eddy_factor", eddy_factor, at_least=1)
    on_stray = check_number("stray_factor", stray_factor, at_least=1, at_most=on_eddy)
    load = check_number("load_loss_kw", load_loss_kw, above=0)
    resistive = check_number("resistive_loss_kw", resistive_loss_kw, above=load / 4, at_most=load)
    stray = load - resistive
    if eddy_loss_kw is None:
        eddy = stray * _eddy_share(rated_kva)
    else:
        eddy = check_number("eddy_loss_kw", eddy_loss_kw, at_least=0, at_most=stray + 1e-9 * load)
    local = _HOT_SPOT_OVER_MEAN_EDDY * eddy / resistive
    if hot_spot_eddy_pu is not None:
        local = check_number("hot_spot_eddy_pu", hot_spot_eddy_pu, at_least=0, at_most=2)
    distorted = resistive + on_eddy * eddy + on_stray * (stray - eddy)
    return with_more_losses(spec, distorted / load, (1 + on_eddy * local) / (1 + local))


def _eddy_share(rated_kva: float | None) -> float:
    size = np.inf if rated_kva is None else check_number("rated_kva", rated_kva, above=0)
    for largest, share in _EDDY_SHARES.items():
        if size <= largest:
            return share
    raise InputError(
        "give eddy_loss_kw, or for a unit of up to 5000 kVA give rated_kva, which selects the "
        "guide's split of the stray loss",
        column="eddy_loss_kw",
    )
