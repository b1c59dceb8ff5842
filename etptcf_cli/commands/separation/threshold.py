"""The least field at which a given share separates.

The share need not rise with the field, since a strong one aligns the small particles too. So it is scanned from no
field to saturation, and its first crossing is then solved.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from etptcf_cli.commands.separation.convergence import Converged
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.map.crossings import Bracket, Crossings, narrowed, polished, with_extremes
from etptcf_cli.commands.separation.map.surface import MapState, Plan, Position, Surface
from etptcf_cli.commands.separation.tables import Shares
from etptcf_cli.errors import NotConvergedError
from etptcf_cli.model.field import Ramp

_FIELDS = 13  # of the scan
_HALF_WAY, _SATURATED = 1.5, 1e5  # the Langevin parameter of the material's mean dipole, in its middle and at its end
_LEAST_SHARE = 0.01  # unless separation.threshold_share says otherwise


def threshold_share(sample: WholeSample) -> float:
    return sample.config.separation.threshold_share or _LEAST_SHARE


def _ramp(sample: WholeSample, temperature: float) -> Ramp:
    weights, dipole = sample.fine_rule.weights, sample.dipoles(sample.fine_rule)
    unit = temperature * float(weights @ dipole / (weights @ dipole**2) if dipole.any() else 1)
    return Ramp(_SATURATED * unit, temperature, _HALF_WAY * unit)


class Threshold(NamedTuple):
    field: float | None = None
    """None if no field is enough."""
    cut_error: float = 0.0


def _threshold(sample: WholeSample, converged: Converged, row: int) -> Threshold:
    """The scan is on the state's own nodes."""
    (temperature, density), level = (float(each[row]) for each in converged.solver.states), threshold_share(sample)
    ramp, nodes = _ramp(sample, temperature), converged.solved.discretisation
    cut, x = converged.solver.cut.on_ramp(ramp), float(np.log(density * sample.mean_volume))
    surface, own = Surface(Plan(cut, nodes.nodes, nodes.digits)), converged.phase_shares
    at = Position(float(ramp.control(np.array(min(sample.field_strength, ramp.strength)))), x)
    seed = MapState(at, converged.solved.points[row], own[row])
    first, *others = (Position(control, x) for control in np.linspace(*ramp.span, _FIELDS).tolist())
    (with_none,) = scan = surface.at([first], [seed])
    if with_none.share < level:
        scan = with_extremes(surface, [with_none, *surface.along(others, [with_none, seed])], [level])
    brackets = [Bracket(a, b, level, sample.tolerance / 10) for a, b in pairwise(scan) if b.share >= level][:1]
    narrowed(brackets, surface.at)
    reach = min((each.ends[1].position for each in brackets), default=others[-1])
    if any(state.position <= reach for state in surface.failed):
        raise NotConvergedError(f"The threshold field at {sample.spoken(temperature)} could not be solved.")
    if not brackets:
        return Threshold(0.0 if with_none.share >= level else None)
    (bracket,) = brackets
    control = (bracket.tried if bracket.is_at_level else bracket.ends)[1].position.temperature
    rough = Crossings(np.array([level]), np.array([control]), np.array([x]))
    found = polished(cut.sample, rough, np.ones(1), cut.size or np.inf)
    field = float(ramp.at(found.temperature)[1][0]) if len(found.level) else None
    return Threshold(field, found.cut_error)


def with_thresholds(sample: WholeSample, converged: Converged, states: Shares) -> tuple[Shares, float]:
    """Also the largest error that the cut leaves a threshold."""
    found = [_threshold(sample, converged, row) if states.solved[row] else Threshold() for row in range(len(states))]
    states = replace(
        states,
        threshold_field=np.array([each.field or 0.0 for each in found]),
        has_threshold=np.array([each.field is not None for each in found]),
    )
    return states, max(each.cut_error for each in found)
