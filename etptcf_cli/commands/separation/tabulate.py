"""From flashed states to the supernatant and the sediment of the whole sample."""

from collections.abc import Sequence
from dataclasses import MISSING, fields
from typing import Any, TypeAlias

import numpy as np

from etptcf_cli.calculations.tabulate import tabulate
from etptcf_cli.commands.separation.convergence import Converged
from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.commands.separation.tables import Lines, MaterialBySize, Shares
from etptcf_cli.numerics.arrays import Array, log_sum_exp, softmax
from etptcf_cli.numerics.quadrature import interpolation_matrix
from etptcf_cli.output.points import OF_A_PHASE
from etptcf_cli.output.tables import columns_of
from etptcf_cli.parents.continuous import Continuous, Truncated
from etptcf_cli.phases.equilibrium import Equilibrium

Line: TypeAlias = tuple[str, float, Array]
"""Its kind, its share, and the T* and φ of its points."""

_BINS, _COUNTED_BINS = 200, 40
_DRAWN = 1e-7  # of the material, beyond the last bin of a parent that has a density


def material_by_size(sample: WholeSample) -> MaterialBySize:
    rule, parent = sample.fine_rule, sample.parent
    material = rule.weights * sample.material(rule.sizes, rule.factors)
    material /= material.sum()
    if isinstance(parent, Continuous):
        below = np.cumsum(material)
        edges = np.linspace(np.interp(_DRAWN, below, rule.sizes), np.interp(1 - _DRAWN, below, rule.sizes), _BINS + 1)
        cores = (edges[1:] + edges[:-1]) / 2
        ln_density = parent.ln_shape(cores) if isinstance(parent, Truncated) else parent.ln_density(cores)
        return MaterialBySize(cores, softmax(ln_density + np.log(sample.material(cores))))
    if sample.size_table and len(rule.sizes) > _COUNTED_BINS:
        shares, edges = np.histogram(rule.sizes, _COUNTED_BINS, weights=material)
        return MaterialBySize((edges[1:] + edges[:-1]) / 2, shares)
    return MaterialBySize(rule.sizes, material)


def separated_fraction(nodes: Array, point: Equilibrium, supernatant: int, cores: Array) -> Array:
    """The share of the particles of each size that is in the sediment. Its odds are smooth between the nodes."""
    if len(point.ln_rho) < 2:
        return np.zeros(len(cores))
    amounts = point.ln_rho + np.log(point.volume_fractions)[:, None]
    ln_odds = log_sum_exp(np.delete(amounts, supernatant, axis=0), axis=0) - amounts[supernatant]
    if not np.array_equal(cores, nodes):
        ln_odds = interpolation_matrix(nodes, cores.clip(nodes[0], nodes[-1])) @ ln_odds
    return (1 + np.tanh(ln_odds / 2)) / 2


def no_shares(material: MaterialBySize) -> Shares:
    lengths = {"point": 0, "part": 2, "bin": len(material.core)}
    needed = {field.name for field in fields(Shares) if field.default is MISSING}
    columns = (each for each in columns_of(Shares) if each.name in needed)
    empty: dict[str, Any] = {
        c.name: np.empty([lengths[name] for name in c.dimensions], c.declared["dtype"]) for c in columns
    }
    return Shares(**empty)


def tabulate_shares(converged: Converged, material: MaterialBySize) -> Shares:
    solver, solved = converged.solver, converged.solved
    discretisation, phase_shares = solved.discretisation, converged.phase_shares
    phases, species = tabulate(discretisation, [tuple(solved.points)]), solver.cut.species(discretisation.rule)
    is_supernatant = np.arange(phases.density.shape[1]) == np.array([[each.supernatant] for each in phase_shares])
    volumes = phases.volume_fraction[:, None] * np.stack([is_supernatant, ~is_supernatant], 1)  # (state, part, phase)
    volume, particles = volumes.sum(axis=2), volumes * phases.density[:, None]
    amounts = particles @ phases.fraction

    def ratio(top: Array, bottom: Array) -> Array:
        return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)

    number = amounts @ species.number
    mean = ratio(amounts @ species.sigma, number)
    # A quantity of the phases is pooled as its mean over the particles, unless it is given below.
    pooled: dict[str, Any] = {
        each.name: ratio(np.matvec(particles, values), particles.sum(axis=2))
        for each in OF_A_PHASE
        if (values := getattr(phases, each.name, None)) is not None
    }
    pooled |= {
        "density": ratio(number, volume),
        "packing_fraction": ratio(np.matvec(volumes, phases.packing_fraction), volume),
        "volume_fraction": volume,
        "mean_sigma": mean,
        "std_sigma": np.sqrt(np.maximum(ratio(amounts @ species.sigma_squared, number) - mean**2, 0)),
        "mean_dipole": ratio(amounts @ species.dipole, number),
    }
    if phases.relative_magnetisation is not None and phases.mean_dipole is not None:
        moments = particles * (phases.fraction @ species.dipole)[:, None]
        magnetised, overall = np.matvec(moments, phases.relative_magnetisation), moments.sum(axis=(1, 2))
        pooled["relative_magnetisation"] = ratio(magnetised, moments.sum(axis=2))
        pooled["parent_relative_magnetisation"] = ratio(magnetised.sum(axis=1), overall)
    by_size = [
        separated_fraction(discretisation.rule.sizes, point, each.supernatant, material.core)
        for point, each in zip(solved.points, phase_shares, strict=True)
    ]
    temperature, density = solver.states
    return Shares(
        temperature=temperature,
        parent_density=density,
        parent_packing_fraction=np.array([float(f"{x:.15g}") for x in density * solver.cut.sample.mean_volume]),
        core_volume_fraction=density * solver.cut.sample.mean_core_volume,
        phase_count=phases.phase_count,
        separated_share=np.array([each.share for each in phase_shares]),
        share_past_cut=np.array([each.past_cut for each in phase_shares]),
        separated_by_size=np.array(by_size),
        langevin_magnetisation=solver.cut.langevin_magnetisation(temperature, solver.cut.sample.fine_rule),
        langevin_susceptibility=solver.cut.sample.langevin_susceptibility(temperature, density),
        **pooled,
    )


def tabulate_lines(sample: WholeSample, lines: Sequence[Line]) -> Lines:
    lengths = [len(states) for *_, states in lines]
    control, packing = np.concatenate([np.empty((0, 2)), *(states for *_, states in lines)]).T
    temperature, field = sample.temperature_and_field(control)
    return Lines(
        share=np.array([share for _, share, _ in lines], float).repeat(lengths),
        temperature=temperature,
        density=packing / sample.mean_volume,
        packing_fraction=packing,
        kind=np.array([kind for kind, *_ in lines], str).repeat(lengths),
        branch=np.arange(len(lines)).repeat(lengths),
        field=field,
    )
