"""The jobs that are timed, as arguments of the command."""

from pathlib import Path

import numpy as np

PAPER = str(Path(__file__).resolve().parents[1] / "configs" / "beta-0.2.toml")
_WHOLE = str(Path(__file__).with_name("whole-tails.toml"))


def _job(command, config=PAPER, **sections):
    keys = ((f"{name}.{key}", value) for name, section in sections.items() for key, value in section.items())
    one_core = ["--jobs=1"] if command == "separation" else []
    return command, config, *one_core, *(f"--set={key}={np.asarray(value).tolist()}" for key, value in keys)


_MAGNETITE = {"saturation_magnetisation_ka_per_m": 480, "median_diameter_nm": 10, "shell_thickness_nm": 2}
_WIDE = {"kind": "lognormal", "width": 0.25}
_SIZES = np.linspace(0.8, 1.25, 256)
_MAP = {"min_k": 250, "max_k": 400}
_STICKY = {"distribution": _WIDE, "state": {"volume_fraction": 0.1}, "attraction": {"depth_k": 175, "range_nm": 7}}
_IN_A_FIELD = _STICKY | {"attraction": {"depth_k": 100, "range_nm": 5}, "field": {"strength_mt": 30}}


def _narrow_map(**sections):
    """With no [state], so the sample is given whole."""
    material = {"saturation_magnetisation_ka_per_m": 480, "median_diameter_nm": 10, "shell_thickness_nm": 2}
    sections["material"] = material | sections["material"]
    command, _, *keys = _job("separation", distribution={"kind": "lognormal", "width": 0.1}, **sections)
    return command, *keys


# Each job, and the most time that it may take, as a multiple of that of FeOs's envelope of 8 components.
AGAINST_FEOS = {
    "the paper's diagram": (_job("cloud-shadow"), 0.22),
    "a wide cloud curve": (
        _job(
            "cloud-shadow",
            _WHOLE,
            distribution=_WIDE | {"sigma_min": 0.3, "sigma_max": 3},
            material=_MAGNETITE,
            temperature={"min_k": 250, "max_k": 400, "report_k": [300]},
        ),
        0.5,
    ),
    "a wide flash": (
        _job(
            "flash",
            _WHOLE,
            distribution=_WIDE | {"sigma_min": 0.37, "sigma_max": 3.5},
            material=_MAGNETITE,
            state={"temperature_k": 293, "volume_fraction": 0.1},
        ),
        0.5,
    ),
    "a cold cloud curve": (_job("cloud-shadow", temperature={"min": 0.04, "max": 0.2, "report": [0.05]}), 0.5),
    "100 flashes": (
        _job("flash", state={"temperature": np.linspace(0.13, 0.175, 10), "density": np.linspace(0.02, 0.29, 10)}),
        0.35,
    ),
    "256 species": (
        _job(
            "critical",
            distribution={"kind": "discrete", "sigma": _SIZES, "fraction": np.exp(-(((_SIZES - 1) / 0.07) ** 2) / 2)},
        ),
        1,
    ),
    "one share, with its range": (_job("separation", _WHOLE), 0.6),
    "a separation map": (_job("separation", _WHOLE, **_STICKY, temperature=_MAP), 1.5),
    "a share in a field, with its threshold": (_job("separation", _WHOLE, **_IN_A_FIELD), 1.5),
    "a map of the field": (_job("separation", _WHOLE, **_IN_A_FIELD, separation={"axis": "field"}), 4),
    "a map with a jump": (_narrow_map(material={"median_diameter_nm": 20}), 4),
    "a map of cobalt with an attraction": (
        _narrow_map(material={"saturation_magnetisation_ka_per_m": 1400}, attraction={"depth_k": 300, "range_nm": 2}),
        3,
    ),
    "100 shares": (
        _job(
            "separation",
            _WHOLE,
            distribution={"width": 0.35},
            material={"median_diameter_nm": 16},
            state={
                "temperature_k": np.arange(260, 351, 10),
                "volume_fraction": [0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3],
            },
        ),
        1.8,
    ),
    "10,000 states": (
        _job(
            "solve-state", state={"temperature": np.linspace(0.13, 0.2, 100), "density": np.linspace(0.005, 0.5, 100)}
        ),
        1.1,
    ),
}
# These are timed again with one more setting.
_REAL_SAMPLES = "a wide cloud curve", "a wide flash", "one share, with its range", "a separation map"
ON_THE_PAPERS_THEORY = *_REAL_SAMPLES, "a map with a jump", "a map of cobalt with an attraction", "100 shares"
IN_A_FIELD = _REAL_SAMPLES[:2]
ON_TWO_CORES = "a map of cobalt with an attraction", "100 shares"


def long_table(folder):
    """Fourteen million diameters."""
    rows = "".join(f"{size:.3f}\n" for size in np.random.default_rng(0).lognormal(np.log(20), 0.05, 100_000))
    (path := Path(folder, "sizes.txt")).write_text(rows * (99_000_000 // len(rows)))
    return _job(
        "solve-state", distribution={"kind": "measured", "file": str(path)}, state={"temperature": 0.2, "density": 0.1}
    )
