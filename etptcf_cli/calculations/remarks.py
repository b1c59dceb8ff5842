"""What the numbers of a result would not tell: the theory's own error (docs/accuracy.md), warnings and notes."""

from collections.abc import Iterator, Sequence

import numpy as np

from etptcf_cli.calculations.discretisation import Discretisation, Discretiser
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.laboratory import concentration_of
from etptcf_cli.keys import MOST_COUPLING, PAPER_ANGLE, PAPER_BONDS, RANGE, Config
from etptcf_cli.model.calibrated import past_what_was_checked
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.numerics.arrays import Array, log_sum_exp, softmax
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.output.points import KernelDistance, ParentNodes
from etptcf_cli.parents.continuous import Continuous, Truncated
from etptcf_cli.parents.discrete import Discrete
from etptcf_cli.phases.equilibrium import Equilibrium, place
from etptcf_cli.phases.isotherms import highest_split

OF_ENERGIES = {
    "paper": "Against simulation, its energies are off by up to 38 %.",
    "calibrated": "Against simulation, its energies are off by up to 34 %.",
}
OF_TEMPERATURES = {
    "paper": "Against simulation, its temperatures are off by up to 15 % either way",
    "calibrated": "Against simulation, its temperatures are from 3 % too low to 13 % too high",
}
RANGE_FACTORS = {"paper": (0.8, 1.2), "calibrated": (0.95, 1.15)}
"""The true share lies between the theory's at so many times the temperature."""
UNCONFIRMED = "simulation has not confirmed separation by dipoles alone"
UNCHECKED = "in particles that are more strongly coupled than simulation has checked"

_ON_THE_FIELD = "The field is that inside the sample, which is the applied one for a long, thin sample along it."
# Langevin's susceptibility, and by how many per cent the theory's is then under χ_L(1 + χ_L/3 + χ_L²/144).
_LOW_SUSCEPTIBILITY = (0.8, 1.6, 2.4, 3.2), (3, 8, 17, 22)

_SIZES = 2001  # which were measured to give the share of a lognormal within 1e-4 of itself
_FEW = 5
_LIQUID_KELVIN = 200, 500  # from where light hydrocarbons freeze to where oils decompose
_NOTICEABLE = 0.01  # a share of the material


def unmeasured_settings(fluid: Fluid) -> str:
    """The settings with which no phase boundary was held against simulation, in words; empty if there are none."""
    given = fluid.config.model
    settings = [f"the {each.name}" for each in fluid.forces.others if not each.is_simulated]
    if given.phi0_deg not in (None, PAPER_ANGLE):
        settings.append(f"phi0_deg = {given.phi0_deg:g}")
    if given.bonds and given.bonds != PAPER_BONDS:
        settings.append(f"bonds = {list(given.bonds)}")
    if given.kernel == "yukawa":
        settings.append("the Yukawa kernel")
    return " and ".join(settings)


def in_a_line(fluid: Fluid, parent: ParentNodes, of_energies: bool = False, on_dipoles: bool = True) -> str:
    """`on_dipoles` is false where the answer has said already that separation by dipoles alone is unconfirmed."""
    if settings := unmeasured_settings(fluid):
        return f"With {settings}, the theory's own error has not been measured. It is far larger than the solver's."
    if of_energies:
        return OF_ENERGIES[fluid.theory]
    assert parent.dipole is not None
    is_alone = fluid.forces.are_dipoles_alone(*np.array([parent.sigma, parent.dipole]) @ parent.weight)
    return OF_TEMPERATURES[fluid.theory] + (f"; {UNCONFIRMED}." if is_alone and on_dipoles else ".")


def unchecked_share(fluid: Fluid, temperature: Array, field: float) -> Array:
    """Of the whole sample, with any tail. A range reaches it, whatever its shares are. The paper's theory has none."""
    if not fluid.forces.is_calibrated:
        return np.zeros(len(temperature))
    rule = Discrete.rule(fluid.parent, 0) if isinstance(fluid.parent, Discrete) else fluid.fine_rule
    if isinstance(fluid.parent, Truncated):
        edges = np.geomspace(rule.sizes[0], rule.sizes[-1], _SIZES)
        sizes = np.sqrt(edges[1:] * edges[:-1])
        rule = Rule(sizes, fluid.parent.ln_shape(sizes) + np.log(sizes))
    material, dipole = softmax(rule.ln_weights) * fluid.material(rule.sizes, rule.factors), fluid.dipoles(rule)
    distinct, rows = np.unique(temperature, return_inverse=True)
    coupling = np.outer(1 / distinct, dipole**2 / fluid.core_shell.sigma(rule.sizes) ** 3)
    past = past_what_was_checked(coupling, np.outer(field / distinct, dipole))
    if isinstance(fluid.parent, Continuous):  # each size stands for a cell, of which a part may be past
        parts = np.clip(0.5 + past / (np.abs(np.gradient(past, axis=1)) + 1e-100), 0, 1)
    else:
        parts = np.heaviside(past, 0)
    return np.minimum(parts @ material / material.sum(), 1)[rows]


def on_unchecked(fluid: Fluid, coldest: float) -> Iterator[str]:
    (share,) = unchecked_share(fluid, np.array([coldest]), fluid.field_strength)
    if share > _NOTICEABLE:
        yield (
            f"At {fluid.spoken(coldest)}, {100 * share:.0f} % of the magnetic material is {UNCHECKED}. "
            "The theory's error may be larger there."
        )


def on_field(config: Config, susceptibilities: Array | None = None) -> Iterator[str]:
    """Which field is meant; and given Langevin's susceptibilities, how far the theory's are known to be too low."""
    if not config.field:
        return
    yield _ON_THE_FIELD
    if susceptibilities is None:
        return
    langevins, (known, errors) = np.nanmax(susceptibilities, initial=0), _LOW_SUSCEPTIBILITY
    if langevins >= known[0]:
        reach = "reaches" if (susceptibilities < langevins).any() else "is"
        yield (
            f"Langevin's susceptibility {reach} {langevins:.2g}. There the theory's own, and so its magnetisation in a "
            f"weak field, is {'over' if langevins > known[-1] else 'about'} {np.interp(langevins, known, errors):.0f} "
            "% too low."
        )


def left_out(fluid: Fluid) -> str:
    has, lacks = ("dipoles and hard spheres", "van der Waals attraction and free polymer (see [attraction]), ")
    if fluid.forces.others:
        has, lacks = f"dipoles, hard spheres and {fluid.forces.names} that was given", ""
    field = "" if fluid.config.field else "applied fields (see [field]), "
    return (
        f"The theory has only {has}. It leaves out {lacks}{field}soft or charged coatings and solid phases, "
        "any of which can make a real sample separate."
    )


def _material_fractions(discretisation: Discretisation, point: Equilibrium) -> Array:
    """How the material is spread over the sizes: in the parent, and in a shadow or in what separates."""
    ln_material, parts = 3 * np.log(discretisation.rule.sizes), [discretisation.rule.ln_weights]
    if len(point.ln_rho) > 1:
        amounts = point.ln_rho + np.log(point.volume_fractions + 1e-300)[:, None]
        parts.append(log_sum_exp(np.delete(amounts, log_sum_exp(point.ln_rho + ln_material).argmin(), axis=0), axis=0))
    return softmax(np.array(parts) + ln_material)


def on_approximations(discretisation: Discretisation, points: Sequence[Equilibrium]) -> Iterator[str]:
    """Warn of each term that is out of its range for a noticeable part of the material."""
    for interaction in discretisation.fluid.forces.others:
        for point in sorted(points, key=lambda point: -point.temperature):
            temperature = discretisation.fluid.forces.temperature_at(point.temperature)
            outside, words = interaction.out_of_range(discretisation.sigma, temperature)
            if outside.any() and (_material_fractions(discretisation, point) @ outside).max() > _NOTICEABLE:
                yield (
                    f"{words} at {discretisation.fluid.spoken(temperature)}, for sizes that hold over "
                    f"{100 * _NOTICEABLE:g} % of the sample or of the sediment. There and below, trust the answer less."
                )
                break


def on_report(fluid: Fluid) -> Iterator[str]:
    if outside := sorted({*fluid.wanted_report} - {*fluid.report}):
        listed = ", ".join(fluid.spoken(value) for value in outside[:10])
        yield f"These report temperatures are outside the temperature range, and were left out: {listed}."


def on_left_out(beyond_packing: Sequence[tuple[float, float]]) -> Iterator[str]:
    if beyond_packing:
        yield (
            f"Near {place(*beyond_packing[0])}, and perhaps elsewhere, the parent has a cloud point whose shadow is "
            "denser than numerics.max_packing. Such points are out of scope, and are left out."
        )


def _on_cut(discretisation: Discretisation, parent: Truncated, fractions: Array) -> Iterator[str]:
    """Warn of a phase whose size distribution is still high at the cut of a strong tail, where the parent's is not."""
    enrichment = fractions / np.maximum(discretisation.rule.weights, 1e-300)
    ln_density = np.log(enrichment + 1e-300) + parent.ln_density(discretisation.rule.sizes)
    small_are_strong = discretisation.fluid.core_shell.strongest_core < 1
    given = discretisation.fluid.job.config.distribution
    for end, side in ((-1, "max"), (0, "min")) if small_are_strong else ((-1, "max"),):
        key = f"sigma_{side}" if getattr(given, f"{side}_diameter_nm") is None else f"{side}_diameter_nm"
        piled = (ln_density[:, end] > ln_density.max(axis=1) - 2) & (enrichment[:, end] > 3)
        if parent.support[end] == parent.bounds[end] and piled.any():
            yield (
                f"A shadow or daughter phase piles up against the cut of the tail at {key} = {getattr(given, key):g}. "
                f"The dilute cloud curve then depends on where the tail is cut: try another {key}. "
                "`etptcf separation` says how much separates, which hardly does."
            )


def _on_sample(discretisation: Discretisation, fractions: Array) -> Iterator[str]:
    if not (table := discretisation.fluid.size_table):
        return
    rows = np.flatnonzero(table.fractions > 0)
    largest = rows[np.argsort(table.diameters[rows])[-min(_FEW, max(len(rows) // 10, 1)) :]]
    share, threshold = table.fractions[largest].sum(), table.diameters[largest].min()
    strength = table.fractions * (table.diameters / table.mean) ** (2 * discretisation.fluid.core_shell.exponent)
    in_phases = (
        fractions[:, discretisation.rule.sizes >= threshold / table.mean * (1 - 1e-6)].sum(axis=1).max(initial=0)
    )
    if max(in_phases, strength[largest].sum() / strength.sum()) > max(0.3, 5 * share):
        yield (
            f"The answer hangs on the few largest particles: the {len(largest)} largest of {len(rows)} rows, with "
            f"diameters from {threshold:.4g} up, dominate a phase or the dipolar energy. A larger sample, or one "
            "without aggregates, could move the dilute cloud curve a long way. `etptcf separation` says how much "
            f"separates, with the interval that the count leaves. {table.on_outliers}"
        )


def on_phases(discretisation: Discretisation, points: Sequence[Equilibrium]) -> Iterator[str]:
    """Warnings about the stable phases of a result."""
    ln_rho = np.concatenate([np.empty((0, len(discretisation.sigma))), *(point.ln_rho for point in points)])
    if isinstance(discretisation.discretiser.parent, Truncated):
        yield from _on_cut(discretisation, discretisation.discretiser.parent, softmax(ln_rho))
    yield from _on_sample(discretisation, softmax(ln_rho))
    densest = discretisation.packing(ln_rho).max(initial=0)
    if densest > discretisation.max_packing * (1 + 1e-6):
        yield (
            f"A phase has a packing fraction of {densest:.3f}, above numerics.max_packing = "
            f"{discretisation.max_packing:g}. The theory knows no solids, so it is out of scope there."
        )


def on_fit(fit: YukawaFit, distance: KernelDistance | None) -> Iterator[str]:
    contact, area = fit.largest_error.max(axis=0)
    sentence = (
        f"The Yukawa fit (N_Y = {fit.n_yukawa}) differs from the exact kernel by up to {100 * contact:.2g} % in the "
        f"contact value and {100 * area:.2g} % in the area"
    )
    if distance and distance.bond_volume is not None:
        sentence += f", and by {100 * distance.bond_volume:.2g} % in the bond volumes of these phases"
    if distance and distance.critical_temperature is not None and distance.critical_density is not None:
        shifts = 100 * distance.critical_temperature, 100 * distance.critical_density
        sentence += f"; it moves T_c by {shifts[0]:+.2g} % and rho_c by {shifts[1]:+.2g} %"
    yield sentence + ". The error estimate covers the solver only, not this."


def on_liquid_range(fluid: Fluid) -> Iterator[str]:
    """A range that was found around the transition may be one in which no ferrofluid exists."""
    if not fluid.laboratory or any(map(fluid.temperatures, RANGE)):
        return
    coldest, hottest = (end * fluid.laboratory.kelvin for end in fluid.temperature_range)
    around = f"No range was given, so this one is around the hottest transition: {coldest:.0f} to {hottest:.0f} K."
    if hottest < _LIQUID_KELVIN[0]:
        yield f"{around} Any carrier is frozen there. While it is liquid, the sample is one phase."
    elif coldest > _LIQUID_KELVIN[1]:
        yield f"{around} No carrier is liquid there. At room temperature, this sample is far below its transition."


def on_no_transition(fluid: Fluid, feature: str | None, densities: Sequence[float]) -> Iterator[str]:
    """Say that a `feature` such as the spinodal is not in the range, or with none that no transition is.

    To a user in a laboratory, say too how far off a transition is: at these `densities`, or with none at any.
    """
    coldest, hottest = fluid.temperature_range
    span = f"in this range, {fluid.spoken(coldest)} to {fluid.spoken(hottest)}"
    what = feature or ("transition at this density" if densities else "transition")
    if not fluid.laboratory or not fluid.strongest:
        yield f"No {what} {span}."
        return
    floor = min(max(fluid.strongest / MOST_COUPLING, 0.05 * min(fluid.strongest, 1)), coldest)
    mixture = Discretiser(fluid, floor, None).first()
    onset = highest_split(
        mixture, floor, min(coldest, 2 * fluid.strongest), 1.005, local=False, densities=sorted(densities)
    )
    if onset and onset >= coldest:
        yield f"No {what} {span}."
        return
    yield f"No {feature}, and no transition, {span}." if feature else f"No {what} {span}."
    have = f"The reference particle has a dipolar coupling of {1 / hottest:.3g} to {1 / coldest:.3g} there"
    if fluid.forces.others or fluid.forces.field or not fluid.has_default_dipoles:
        kelvin = (onset or floor) * fluid.laboratory.kelvin
        yield f"It would {'separate below about' if onset else 'not separate even at'} {kelvin:.3g} K."
    elif onset:
        yield (
            f"{have}. It would take a coupling of about {1 / onset:.3g} to separate: a temperature of about "
            f"{onset * fluid.laboratory.kelvin:.3g} K, or cores and shells {(coldest / onset) ** (1 / 3):.2f} times "
            "as large."
        )
    else:
        yield f"{have}. Even a coupling of {1 / floor:.3g} would not make it separate."
    yield left_out(fluid)


def on_shells(fluid: Fluid) -> Iterator[str]:
    """A data sheet's volume fraction is that of the cores, and is easily typed in as that of the particles."""
    if fluid.config.state.volume_fraction and fluid.core_shell.ratio:
        yield (
            "state.volume_fraction includes the shells, which make it "
            f"{fluid.mean_volume / fluid.mean_core_volume:.3g} "
            "times that of the cores. For a data sheet's value, use state.core_volume_fraction."
        )


def on_concentrations(fluid: Fluid) -> Iterator[str]:
    """The least and the most of those under [state], beside the volume fractions that they are."""
    if concentration := concentration_of(fluid.config.state):
        packings = fluid.states[1] * fluid.mean_volume
        for packing in sorted({packings.min(), packings.max()}):
            own = concentration.in_words(fluid.own_concentration(concentration, packing))
            yield f"With the shells, {own} is {100 * packing:.3g} % by volume."
