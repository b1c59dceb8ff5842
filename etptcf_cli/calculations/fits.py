"""Getting the Yukawa fit of a fluid, and measuring how far it is from the exact kernel."""

from collections.abc import Sequence

import numpy as np

from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.keys import PAPER_SIZES
from etptcf_cli.model.yukawa_fit import FitWatcher, fit_yukawa
from etptcf_cli.model.yukawa_kernel import FitDomain, YukawaFit
from etptcf_cli.output.points import KernelDistance
from etptcf_cli.phases.critical import solve_critical
from etptcf_cli.phases.equilibrium import Equilibrium, Kind

_recent: dict[tuple[FitDomain, int, str], YukawaFit] = {}


def _check_dipoles(fluid: Fluid) -> None:
    if not fluid.has_default_dipoles:
        raise fluid.error(
            "a Yukawa fit knows a particle by its size alone, with the dipole of the paper. For "
            'distribution.dipole_factor or dipole_exponent, use model.kernel = "exact".'
        )


def domain_of(fluid: Fluid) -> FitDomain:
    """The range of temperature and the parent's sizes, widened to the paper's."""
    _check_dipoles(fluid)
    sizes = np.array([min(fluid.bounds[0], PAPER_SIZES[0]), max(fluid.bounds[1], PAPER_SIZES[1])])
    coldest, hottest = fluid.temperature_range
    coupling = fluid.core_shell.self_energy(sizes[1]) / coldest
    if coupling > 300:
        raise fluid.error(
            f"a Yukawa fit covers sizes up to {sizes[1]:g}, whose coupling at {fluid.spoken(coldest)} is "
            f'{coupling:.4g}: too strong to fit. Raise temperature.min, or use kernel = "exact".'
        )
    lower, upper = fluid.core_shell.sigma(sizes).tolist()
    return FitDomain(fluid.forces.phi0_deg or 0, fluid.core_shell.ratio, lower, upper, coldest, hottest)


def new_fit(fluid: Fluid, watch: FitWatcher | None) -> YukawaFit:
    """A fit made on the spot. The last one is kept, since the runs of a sweep often share it."""
    key = (domain_of(fluid), fluid.config.model.n_yukawa or 6, fluid.config.model.fit_criterion)
    if not (fit := _recent.get(key)):
        fit = fit_yukawa(*key, watch)
        _recent.clear()
        _recent[key] = fit
    return fit


def check_covers(fluid: Fluid, domain: FitDomain, coldest: float, hottest: float) -> None:
    """Refuse to extrapolate a fit."""
    _check_dipoles(fluid)
    lower, upper = fluid.core_shell.sigma(np.array(fluid.bounds))
    slack = 1 + 1e-12
    if abs(domain.phi0_deg - (fluid.forces.phi0_deg or 0)) > 1e-12:
        reason = f"is for phi0_deg = {domain.phi0_deg:g}, not {fluid.config.model.phi0_deg:g}"
    elif abs(domain.shell_ratio - fluid.core_shell.ratio) > 1e-12:
        reason = f"is for a shell of {domain.shell_ratio / 2:.6g} core diameters, not {fluid.core_shell.ratio / 2:.6g}"
    elif lower * slack < domain.sigma_min or upper > domain.sigma_max * slack:
        reason = (
            f"covers sizes from {domain.sigma_min:g} to {domain.sigma_max:g}, but the parent has {lower:g} to {upper:g}"
        )
    elif coldest * slack < domain.temperature_min or hottest > domain.temperature_max * slack:
        outside = fluid.spoken(coldest if coldest < domain.temperature_min else hottest)
        reason = f"covers temperatures from {domain.temperature_min:g} to {domain.temperature_max:g}, but not {outside}"
    else:
        return
    remedy = "Make one that does with fit-mayer" if fluid.config.model.fit else "Widen the [temperature] range"
    raise fluid.error(f"the Yukawa fit {reason}, and a fit is never extrapolated. {remedy}.")


def distance_from_exact(discretisation: Discretisation, points: Sequence[Equilibrium]) -> KernelDistance:
    """Compare the bond volumes in a sample of the stable phases, and the hottest stable critical point.

    Both kernels are on the same nodes, so that the distance is theirs alone.
    """
    points = [point for point in points if point.stable]
    if not points:
        return KernelDistance()
    on_exact = Discretiser(discretisation.fluid, 0.9 * discretisation.discretiser.coldest, None)
    exact = on_exact.on(discretisation.rule, discretisation.nodes, discretisation.digits)
    sample = points[:: 1 + len(points) // 12]
    temperature = np.repeat([point.temperature for point in sample], [len(point.ln_rho) for point in sample])
    density = np.exp(np.concatenate([point.ln_rho for point in sample]))
    fitted, true = (
        each.model.association.bond_volumes(temperature, density).values for each in (discretisation, exact)
    )
    worst = float((np.abs(fitted - true)[true > 0] / true[true > 0]).max(initial=0))
    critical = max((p for p in points if p.kind is Kind.CRITICAL), key=lambda p: p.temperature, default=None)
    if critical and (other := solve_critical(exact, np.log([critical.density, critical.temperature]))):
        return KernelDistance(worst, critical.temperature / other.temperature - 1, critical.density / other.density - 1)
    return KernelDistance(worst)
