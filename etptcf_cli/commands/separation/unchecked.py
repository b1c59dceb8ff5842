"""The share of the material in particles that are more strongly coupled than simulation has checked."""

import numpy as np

from etptcf_cli.commands.separation.cuts import WholeSample
from etptcf_cli.model.calibrated import past_what_was_checked
from etptcf_cli.numerics.arrays import Array, softmax
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.parents.continuous import Continuous, Truncated

_SIZES = 2001  # which were measured to give the share of a lognormal within 1e-4 of itself


def unchecked_share(sample: WholeSample, temperature: Array, field: float) -> Array:
    """Of the whole sample, with its tail."""
    rule = sample.fine_rule
    if isinstance(sample.parent, Truncated):
        edges = np.geomspace(rule.sizes[0], rule.sizes[-1], _SIZES)
        rule = Rule(sizes := np.sqrt(edges[1:] * edges[:-1]), sample.parent.ln_shape(sizes) + np.log(sizes))
    material, dipole = softmax(rule.ln_weights) * sample.material(rule.sizes, rule.factors), sample.dipoles(rule)
    distinct, rows = np.unique(temperature, return_inverse=True)
    coupling = np.outer(1 / distinct, dipole**2 / sample.core_shell.sigma(rule.sizes) ** 3)
    past = past_what_was_checked(coupling, np.outer(field / distinct, dipole))
    if isinstance(sample.parent, Continuous):  # each size stands for a cell, of which a part may be past
        parts = np.clip(0.5 + past / (np.abs(np.gradient(past, axis=1)) + 1e-100), 0, 1)
    else:
        parts = np.heaviside(past, 0)
    return np.minimum(parts @ material / material.sum(), 1)[rows]
