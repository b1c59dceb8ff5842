"""The claims of the paper's results section, each with the numbers that test it and a verdict computed from them.

Where the paper uses a loose word, such as "almost", the claim says how it is read.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etptcf_cli.numerics.arrays import Array
from etptcf_cli.output.points import Points
from etptcf_cli.paper.study import CUSP, SPREADS, Study

_ALL = (0.0, *SPREADS)
_GAS, _LIQUID = 0, 1


@dataclass(frozen=True)
class Claim:
    key: str
    claim: str
    numbers: dict[str, list[float]]
    holds: bool

    @property
    def computed(self) -> str:
        return "; ".join(
            f"{name}: {', '.join(f'{x:.4g}' for x in values) or 'none'}" for name, values in self.numbers.items()
        )


def _claim(key: str, claim: str, holds: object, numbers: dict[str, ArrayLike]) -> Claim:
    return Claim(
        key, claim, {name: np.ravel(values).astype(float).tolist() for name, values in numbers.items()}, bool(holds)
    )


def _rises(*series: ArrayLike) -> bool:
    return all(np.size(values) > 1 and (np.diff(values, axis=0) > 0).all() for values in series)


def _lengths(points: Points) -> Array:
    """L_A and L_B: (point, phase, site)."""
    assert points.chain_length_a is not None and points.chain_length_b is not None
    return np.stack([points.chain_length_a, points.chain_length_b], axis=-1)


def _shadows(values: Iterable[Array]) -> Array:
    """From values (cloud point, phase, ...) of both cloud points, those of the shadows: gas, liquid."""
    return np.array([each[[-1, 0], 1] for each in values])


def _diagrams(study: Study) -> Iterator[Claim]:
    critical = [study.clouds[d].critical_points for d in _ALL]
    t_c, rho_c = (np.concatenate([getattr(c, name) for c in critical]) for name in ("temperature", "parent_density"))
    yield _claim(
        "simulation",
        "The monodisperse critical point agrees with the old simulation that the paper cites (T* 0.15 to 0.16, rho* "
        "within 20 % of 0.1). Later simulations, and ours, find no such point.",
        0.15 <= t_c[0] <= 0.16 and abs(rho_c[0] / 0.1 - 1) < 0.2,
        {"T_c": t_c[0], "rho_c": rho_c[0]},
    )
    tops = [study.clouds[d].max_temperature or np.inf for d in _ALL]
    widths = [np.ptp(study.cloud_points(d, 0.15).parent_density) for d in _ALL]
    yield _claim(
        "region",
        "The two-phase region grows with D_sigma (0, 0.1, 0.2, 0.3).",
        _rises(tops, widths),
        {"top": np.minimum(tops, study.clouds[0].job.config.temperature.max or 1), "width at T* = 0.15": widths},
    )
    yield _claim("critical-temperature", "The critical temperature rises with D_sigma.", _rises(t_c), {"T_c": t_c})
    yield _claim("critical-density", "The critical density rises with D_sigma.", _rises(rho_c), {"rho_c": rho_c})
    moves = np.array(
        [np.abs(study.cloud_points(d, 0.16).density[0] - study.cloud_points(d, 0.14).density[0]) for d in (0.2, 0.3)]
    )
    yield _claim(
        "vertical",
        "At D_sigma = 0.2 and 0.3 the dilute cloud and the dense shadow are almost vertical "
        "(rho* moves by under 0.01 from T* = 0.14 to 0.16).",
        moves.max() < 0.01,
        {"cloud": moves[:, 0], "shadow": moves[:, 1]},
    )
    widest = study.clouds[0.3]
    crossing, cusps = widest.critical_points, widest.three_phase_points.temperature
    yield _claim(
        "no-crossing",
        "At D_sigma = 0.3 the cloud and shadow curves do not cross.",
        not len(crossing),
        {"they cross at T*": crossing.temperature, "rho*": crossing.parent_density},
    )
    at_cusp = bool((np.abs(cusps / CUSP - 1) < 0.02).any())
    yield _claim(
        "cusp",
        "At D_sigma = 0.3 the cloud curve has a cusp, and the shadow a jump, at T* = 0.1715 (within 2 %).",
        at_cusp,
        {"cusps": cusps},
    )
    dense = study.cloud_points(0.3, CUSP).density[-1]
    yield _claim(
        "three-phases",
        "There the parent coexists with a slightly lighter and a slightly denser shadow.",
        at_cusp,
        {"parent rho*": dense[0], "its shadow": dense[1], "three-phase points": len(cusps)},
    )


def _chains(study: Study) -> Iterator[Claim]:
    """Temperatures run downwards: 0.16, 0.15, 0.14."""
    along = _lengths(study.binodals[0.2].points)[2::-1]
    ratio = along[..., 0] / along[..., 1]
    curve = study.clouds[0.2].curve
    denser = np.sign(np.diff(curve.density, axis=1))
    yield _claim(
        "longer-in-liquid",
        "Clusters are larger in the liquid than in the gas (D_sigma = 0.2; cloud curve and critical binodal).",
        (along[:, _LIQUID] > along[:, _GAS]).all() and (denser * np.diff(_lengths(curve), axis=1)[:, 0] >= 0).all(),
        {"L_A, L_B of the gas at T* = 0.15": along[1, _GAS], "of the liquid": along[1, _LIQUID]},
    )
    yield _claim(
        "cooling",
        "Cooling (T* = 0.16, 0.15, 0.14) makes clusters grow in the liquid and shrink in the gas (critical binodal).",
        _rises(along[:, _LIQUID], -along[:, _GAS]),
        {
            "liquid L_A": along[:, _LIQUID, 0],
            "liquid L_B": along[:, _LIQUID, 1],
            "gas L_A": along[:, _GAS, 0],
            "gas L_B": along[:, _GAS, 1],
        },
    )
    equal, spread = (_lengths(study.cloud_points(d, 0.15)) for d in (0, 0.2))
    for side, name in ((-1, "dense"), (0, "dilute")):
        yield _claim(
            f"cloud-{name}",
            f"Polydispersity (0 to 0.2) changes L_K little (under 25 %) on the cloud curve: {name} side, T* = 0.15.",
            np.abs(spread[side, 0] / equal[side, 0] - 1).max() < 0.25,
            {"L_A": [equal[side, 0, 0], spread[side, 0, 0]], "L_B": [equal[side, 0, 1], spread[side, 0, 1]]},
        )
    shadows = _shadows([equal, spread])
    for side, name in ((_LIQUID, "liquid"), (_GAS, "gas")):
        yield _claim(
            f"shadow-{name}",
            f"Clusters grow with polydispersity (0 to 0.2) on the shadow curve: {name} side, T* = 0.15.",
            _rises(shadows[:, side]),
            {"L_A": shadows[:, side, 0], "L_B": shadows[:, side, 1]},
        )
    ratios = {"gas": ratio[:, _GAS], "liquid": ratio[:, _LIQUID]}
    yield _claim(
        "chains-prevail",
        "L_A is much larger than L_B (over twice, on the critical binodal).",
        ratio.min() > 2,
        {"least L_A/L_B": ratio.min()},
    )
    yield _claim(
        "ratio-in-liquid",
        "L_A/L_B is larger in the liquid (T* = 0.16, 0.15, 0.14).",
        (ratios["liquid"] > ratios["gas"]).all(),
        {**ratios},
    )
    by_spread = shadows[:, _LIQUID, 0] / shadows[:, _LIQUID, 1]
    yield _claim(
        "ratio-spread",
        "L_A/L_B grows with polydispersity (0 to 0.2; liquid shadow, T* = 0.15).",
        _rises(by_spread),
        {"L_A/L_B": by_spread},
    )
    yield _claim(
        "ratio-cooling",
        "Cooling lowers L_A/L_B in the gas and raises it in the liquid.",
        _rises(ratios["liquid"], -ratios["gas"]),
        {**ratios},
    )


def _fractionation(study: Study) -> Iterator[Claim]:
    curves = [result.curve for d in SPREADS for result in (study.clouds[d], study.binodals[d])]
    order = np.concatenate([np.diff(c.density, axis=1) * np.diff(c.mean_sigma, axis=1) for c in curves])[:, 0]
    against = np.concatenate([c.temperature for c in curves])[order < -1e-14]
    means = _shadows(study.cloud_points(d, 0.15).mean_sigma for d in SPREADS)
    yield _claim(
        "fractionation",
        "The denser phase always takes the larger particles (every point of the cloud curves and critical binodals).",
        not len(against),
        {"points against it": len(against)},
    )
    yield _claim(
        "fractionation-spread",
        "Fractionation grows with D_sigma (0.1, 0.2, 0.3; shadows at T* = 0.15).",
        _rises(means[:, _LIQUID], -means[:, _GAS]),
        {"liquid <sigma>": means[:, _LIQUID], "gas": means[:, _GAS]},
    )
    cooled = np.array([_shadows(study.cloud_points(d, t).mean_sigma for d in SPREADS) for t in (0.16, 0.15, 0.14)])
    yield _claim(
        "fractionation-cooling",
        "Fractionation of the shadows grows on cooling (T* = 0.16, 0.15, 0.14; every D_sigma, shown for 0.2).",
        _rises(cooled[..., _LIQUID], -cooled[..., _GAS]),
        {"liquid <sigma>": cooled[:, 1, _LIQUID], "gas": cooled[:, 1, _GAS]},
    )
    gas, liquid = study.binodals[0.2].points.mean_sigma[2::-1].T
    yield _claim(
        "binodal-gas",
        "On the critical binodal, cooling shifts the gas to smaller sizes.",
        _rises(-gas),
        {"<sigma>": gas},
    )
    near = np.abs(liquid - 1).max() < 0.01
    yield _claim(
        "binodal-near",
        "There the liquid almost coincides with the parent (<sigma> within 1 %).",
        near,
        {"<sigma> - 1": liquid - 1},
    )
    yield _claim(
        "binodal-liquid",
        "There cooling shifts the liquid slightly to larger sizes.",
        _rises(liquid),
        {"<sigma>": liquid},
    )


def claims_of(study: Study) -> list[Claim]:
    return [*_diagrams(study), *_chains(study), *_fractionation(study)]
