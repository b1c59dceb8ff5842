"""A random problem for each seed, over all that the commands accept."""

import numpy as np

import etptcf_cli as etptcf
from etptcf_cli.config.fluid import Fluid
from etptcf_cli.config.reader import job_of, source_of
from etptcf_cli.keys import MOST_COUPLING, TEMPERATURE_KEYS, Config

KINDS = "beta", "lognormal", "schulz", "discrete", "trace", "measured", "lognormal", "discrete", "monodisperse"
COMMANDS = "cloud_shadow", "flash", "separation", "flash"
_WEAKEST = 6  # coupling of the strongest species; with less, little happens


def _sizes(rng, kind, folder):
    """Spreads up to 40 %, and traces of large particles down to 1e-10."""
    spread = rng.uniform(0.01, 0.4)
    lower, upper = np.exp(-spread * rng.uniform(1.5, 4)), np.exp(spread * rng.uniform(1.8, 4))
    if kind == "beta":
        d_sigma = min((spread / (1 - lower)) ** 2, 0.8 * (upper - 1) / (1 - lower))
        return {"kind": kind, "d_sigma": d_sigma, "sigma_min": lower, "sigma_max": upper}
    if kind in ("lognormal", "schulz"):
        return {"kind": kind, "width": spread, "sigma_min": lower, "sigma_max": upper}
    if kind == "discrete":
        count = rng.integers(2, 7)
        return {
            "kind": kind,
            "sigma": np.exp(spread * rng.uniform(-1.7, 1.7, count)),
            "fraction": rng.dirichlet(np.ones(count)),
        }
    if kind == "trace":
        bulk, large = 1 + spread / 4 * rng.uniform(-1, 1, rng.integers(1, 3)), rng.uniform(1.1, 2.5, rng.integers(1, 3))
        amounts = np.append(np.ones(len(bulk)), 10 ** rng.uniform(-10, -2, len(large)))
        return {"kind": "discrete", "sigma": np.append(bulk, large), "fraction": amounts}
    if kind == "measured":
        np.savetxt(path := f"{folder}/sizes.txt", 10 * rng.lognormal(0, spread, rng.integers(30, 2000)), "%.3f")
        return {"kind": kind, "file": path}
    return {"kind": kind}


def _dipoles(rng, keys, has_attraction):
    """For a third of the parents: another exponent, or factors. Then species may share a size."""
    if rng.random() > 1 / 3:
        return {}
    if "sigma" in keys and rng.random() < 0.75:
        factors = rng.uniform(0.5, 1.5, count := len(keys["sigma"])) * np.append(1, rng.random(count - 1) > 0.3)
        return {"dipole_factor": factors, "sigma": np.where(rng.random(count) < 0.5, keys["sigma"][0], keys["sigma"])}
    return {"dipole_factor": 0} if has_attraction and rng.random() < 0.5 else {"dipole_exponent": rng.uniform(0, 4)}


def random_problem(seed, folder, theory="paper", command=None):
    """The name of a function of the API, and its keyword arguments. A `theory` of "field" is the calibrated one."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    command = command or COMMANDS[seed % len(COMMANDS)]
    keys = _sizes(rng, kind, folder)
    bonds = tuple(rng.integers(1, 5, 2).tolist()) if rng.random() < 0.25 else (2, 2)
    settings = {"model": etptcf.Theory(phi0_deg=rng.uniform(5, 40), bonds=bonds)}
    if theory != "paper":
        settings["model"] = etptcf.Theory(theory="calibrated")
    # A large trace needs a T* of thousands of K.
    settings["confirm"] = etptcf.Confirm(unusual=[*TEMPERATURE_KEYS, "field.strength"])
    if rng.random() < 0.5:
        size = {} if kind == "measured" else {f"{'median' if kind == 'lognormal' else 'mean'}_diameter_nm": 10}
        settings["material"] = etptcf.Material(
            saturation_magnetisation_ka_per_m=480, shell_thickness_nm=rng.uniform(0.3, 3), **size
        )
    if rng.random() < 1 / 3:
        settings["attraction"] = etptcf.Attraction(depth=10 ** rng.uniform(-2, -0.3), range=10 ** rng.uniform(-1.3, 0))
    keys |= _dipoles(rng, keys, "attraction" in settings)
    config = Config(distribution=etptcf.Distribution(**keys), **settings)
    strongest = Fluid(job_of(source_of(config))).strongest
    coldest = strongest / (_WEAKEST * (MOST_COUPLING / _WEAKEST) ** rng.random())
    if command == "cloud_shadow":
        settings["temperature"] = etptcf.Temperature(min=coldest, max=coldest * rng.uniform(1.3, 2.6))
    else:
        packings = [10 ** rng.uniform(-6, -2), rng.uniform(0.01, 0.15), rng.uniform(0.15, 0.45)]
        if command == "binodal":
            settings["temperature"] = etptcf.Temperature(min=coldest, max=coldest * rng.uniform(1.3, 2.6))
            settings["binodal"] = etptcf.Binodal(volume_fraction=rng.choice(packings))
        else:
            settings["state"] = etptcf.State(temperature=coldest, volume_fraction=packings)
    if theory == "field":  # from a field that hardly turns the mean particle to one that saturates all
        settings["field"] = etptcf.Field(strength=coldest * 10 ** (rng.uniform(-1.5, 2) if seed % 10 else 5))
    if command == "separation" and "width" in keys:
        keys["sigma_max"] = np.inf
    return command, settings | {"distribution": etptcf.Distribution(**keys)}
