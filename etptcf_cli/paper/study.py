"""The results behind the paper's figures and claims."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from etptcf_cli.commands import calculation_of
from etptcf_cli.commands.binodal import BinodalResult
from etptcf_cli.commands.cloud_shadow import CloudShadowResult
from etptcf_cli.commands.critical import Critical
from etptcf_cli.commands.fit_mayer import FitResult
from etptcf_cli.commands.flash import FlashResult
from etptcf_cli.config.job import Job, Layer, parse
from etptcf_cli.config.reader import job_of
from etptcf_cli.errors import InputError
from etptcf_cli.keys import PAPER_TEMPERATURES
from etptcf_cli.output import result_file
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.points import Points
from etptcf_cli.output.result import Result

R = TypeVar("R", bound=Result)

SPREADS = (0.1, 0.2, 0.3)
CUSP = 0.1715
_MAY_BE_SET = ("model.", "attraction.", "numerics.", "temperature.max")
_HOTTEST = 5.0  # T* up to which the critical point is sought
_CONFIGS = {0.0: "monodisperse"} | {d_sigma: f"beta-{d_sigma}" for d_sigma in SPREADS}
RUNS: tuple[tuple[str, type[Result]], ...] = (
    ("beta-0.2", FitResult),
    *((name, CloudShadowResult) for name in _CONFIGS.values()),
    *((_CONFIGS[d_sigma], BinodalResult) for d_sigma in SPREADS),
    ("three-phases", FlashResult),
)


@dataclass(frozen=True)
class Study:
    clouds: dict[float, CloudShadowResult]
    """By D_σ; 0 is the monodisperse fluid."""
    binodals: dict[float, BinodalResult]
    three_phases: FlashResult
    fit: FitResult

    def cloud_points(self, d_sigma: float, temperature: float) -> Points:
        """The dilute and the dense cloud point."""
        points = self.clouds[d_sigma].points
        return points[points.temperature == temperature]

    @property
    def has_every_point(self) -> bool:
        """Whether there is all that the claims speak of. Other settings may move some of it out of the range."""
        wanted = [(0.0, 0.15), (0.3, CUSP), *((d_sigma, at) for d_sigma in SPREADS for at in (0.14, 0.15, 0.16))]
        return (
            all(len(self.cloud_points(*each)) >= 2 - (each[1] == CUSP) for each in wanted)
            and all(len(cloud.critical_points) == 1 for cloud in self.clouds.values())
            and self.binodals[0.2].points.phase_count[:3].tolist() == [2] * 3
            and all(result.curve.density.shape[1] == 2 for result in self.binodals.values())
        )


def _job(name: str, settings: Layer) -> Job:
    text = files("etptcf_cli.paper").joinpath("configs", f"{name}.toml").read_bytes()
    return job_of(parse(text, name), settings, defaults={"model.theory": "paper"})


def _with_room(settings: Layer) -> Layer:
    """Other settings move the diagrams. The range then reaches as far above the critical point as the paper's does."""
    refused = [key for key in settings if not key.startswith(_MAY_BE_SET)]
    if settings.get("model.theory") == "calibrated":
        refused.append("model.theory")
    if refused:
        raise InputError(
            f"--set {refused[0]}: the theory, the parents and the states are the paper's. reproduce takes the keys of "
            "[model], [attraction] and [numerics], and temperature.max."
        )
    if _job("monodisperse", settings).config.model.bonds != (2, 2):
        raise InputError(
            "--set model.bonds: the paper's chain lengths, in figures 5 to 7, need two bonds on each site."
        )
    if not settings or "temperature.max" in settings:
        return settings
    on_exact = {key: value for key, value in settings.items() if key.startswith(("model.phi0", "attraction."))}
    jobs = (_job("monodisperse", {**own, "temperature.max": _HOTTEST}) for own in ({}, on_exact))
    theirs, ours = (Critical(job).run().result.critical_points for job in jobs)
    factor = ours.temperature.max(initial=0) / theirs.temperature.max()
    return {**settings, "temperature.max": round(PAPER_TEMPERATURES[1] * max(float(factor), 1), 2)}


def compute(
    kernel: str, folder: Path, count: Callable[[str], None], force: bool = False, settings: Layer | None = None
) -> Study:
    """Run the configs that ship with the package, with any other `settings`, and store each result in the folder."""
    changes = _with_room(settings or {})
    paths = {(name, kind.command): folder / f"{name}-{kind.command}-{kernel}.h5" for name, kind in RUNS}
    for path in paths.values():
        Outputs(force).check(path, "hdf5")

    def run(kind: type[R], name: str, **overrides: Any) -> R:
        job = _job(name, {"model.kernel": kernel, **changes, **overrides})
        result, error = calculation_of(kind.command)(job).run()
        result_file.save(result, paths[name, kind.command], force)
        if error:
            raise error
        count(f"{kind.command} of {name}")
        assert isinstance(result, kind)
        return result

    fit = run(FitResult, "beta-0.2")
    clouds = {d: run(CloudShadowResult, name) for d, name in _CONFIGS.items()}
    binodals = {}
    for d in SPREADS:
        known = clouds[d].critical_points.parent_density.tolist()
        binodals[d] = run(BinodalResult, _CONFIGS[d], **{"binodal.density": known[-1] if known else "critical"})
    return Study(clouds, binodals, run(FlashResult, "three-phases"), fit)
