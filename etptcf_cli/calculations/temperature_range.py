"""The range of temperature of a diagram that was given none. It holds the hottest transition and critical point."""

from collections.abc import Iterator, Sequence

from etptcf_cli.calculations.discretisation import Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.errors import SolverError
from etptcf_cli.keys import (
    MOST_COUPLING,
    PAPER_ANGLE,
    PAPER_BONDS,
    PAPER_SIZES,
    PAPER_TEMPERATURES,
    Distribution,
)
from etptcf_cli.phases.critical import find_critical_points
from etptcf_cli.phases.isotherms import highest_split
from etptcf_cli.phases.protocol import Mixture

_PAPER_SPREADS = 0, 0.1, 0.2, 0.3
_ABOVE, _BELOW = 1.1, 0.8  # the room around what was found, about as in the paper's figures
_HOT_COUPLING = 0.5  # of the strongest species; nothing condenses at less
_CONDENSED_COUPLING = 10  # of the mean species; the bulk has had its critical point by then
_LEAST_DEPTH = 3  # the factor below the top of the spinodal down to which a critical point is sought in any case
_WINDOW = 2  # the factor in temperature that one set of nodes serves, since cold ones cost more
_ACCURACY = 1.02  # to which a transition is located


def _is_the_papers(fluid: Fluid) -> bool:
    sizes, model = fluid.config.distribution, fluid.config.model
    parents = [
        Distribution(d_sigma=each, sigma_min=PAPER_SIZES[0], sigma_max=PAPER_SIZES[1]) for each in _PAPER_SPREADS
    ]
    has_its_forces = not (fluid.forces.others or fluid.core_shell.ratio)
    has_its_theory = (model.phi0_deg, model.bonds) == (PAPER_ANGLE, PAPER_BONDS)
    return sizes in (Distribution(kind="monodisperse"), *parents) and has_its_forces and has_its_theory


def _windows(fluid: Fluid, coldest: float, hottest: float) -> Iterator[tuple[Mixture, float, float]]:
    """Parts of a range from its hot end down, each with the fluid on the nodes that it needs."""
    while hottest > coldest:
        colder = max(hottest / _WINDOW, coldest)
        yield Discretiser(fluid, colder, None).first(), colder, hottest
        hottest = colder


def _hottest_split(
    fluid: Fluid, coldest: float, hottest: float, local: bool = False, densities: Sequence[float] = ()
) -> float | None:
    splits = (highest_split(*window, _ACCURACY, local, densities) for window in _windows(fluid, coldest, hottest))
    return next(filter(None, splits), None)


def _hottest_critical_point(fluid: Fluid, coldest: float, hottest: float) -> float | None:
    for window in _windows(fluid, coldest, hottest):
        try:
            points = find_critical_points(*window).points
        except SolverError:  # the range then ends above this window, and the answer says where
            return None
        if stable := [point.temperature for point in points if point.stable]:
            return max(stable)
    return None


def around_transition(fluid: Fluid, densities: Sequence[float] = ()) -> tuple[float, float]:
    """With `densities` of the parent, it holds the first transition of each of them too."""
    floor, ceiling = fluid.strongest / MOST_COUPLING, fluid.strongest / _HOT_COUPLING
    onsets = [_hottest_split(fluid, floor, ceiling, densities=[density]) for density in densities]
    if _is_the_papers(fluid):
        coldest, hottest = PAPER_TEMPERATURES
        onsets = [onset for onset in onsets if onset and onset < coldest * _ACCURACY]
    elif top := _hottest_split(fluid, floor, ceiling):
        coldest, hottest = _BELOW * top, _ABOVE * top
        if spinodal := _hottest_split(fluid, floor, top, local=True):
            deepest = min(spinodal / _LEAST_DEPTH, float(fluid.forces.coupling(1.0)) / _CONDENSED_COUPLING)
            onsets += [spinodal, _hottest_critical_point(fluid, max(deepest, floor), spinodal)]
    else:  # there is none, so any range that can be solved will show that
        coldest, hottest = (end * (fluid.strongest or 1) for end in PAPER_TEMPERATURES)
    coldest = min([coldest, *(_BELOW * onset for onset in onsets if onset)])
    return max(float(f"{coldest:.3g}"), floor), float(f"{hottest:.3g}")


def default_range(fluid: Fluid, densities: Sequence[float] = ()) -> tuple[float, float]:
    """The same, within a stored Yukawa fit if that holds the transition. If it does not, it is refused later."""
    coldest, hottest = around_transition(fluid, densities)
    fit = fluid.stored_fit
    if fit and fit.domain.temperature_min < hottest / _ABOVE < fit.domain.temperature_max:
        return max(coldest, fit.domain.temperature_min), min(hottest, fit.domain.temperature_max)
    return coldest, hottest
