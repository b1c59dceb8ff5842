"""The results behind the paper's figures and claims."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from etptcf_cli.calculations.commands import calculation_of
from etptcf_cli.inputs import toml_source
from etptcf_cli.inputs.config_reader import Template
from etptcf_cli.inputs.contents import with_contents
from etptcf_cli.records.outcomes import BinodalRecord, CloudShadowRecord, FitRecord, FlashRecord, Record
from etptcf_cli.records.points import Points
from etptcf_cli.storage import result_file
from etptcf_cli.storage.outputs import Outputs

R = TypeVar("R", bound=Record)

SPREADS = (0.1, 0.2, 0.3)
CUSP = 0.1715
_CONFIGS = {0.0: "monodisperse"} | {d_sigma: f"beta-{d_sigma}" for d_sigma in SPREADS}
RUNS: tuple[tuple[str, type[Record]], ...] = (
    ("beta-0.2", FitRecord),
    *((name, CloudShadowRecord) for name in _CONFIGS.values()),
    *((_CONFIGS[d_sigma], BinodalRecord) for d_sigma in SPREADS),
    ("three-phases", FlashRecord),
)


@dataclass(frozen=True)
class Study:
    clouds: dict[float, CloudShadowRecord]
    """By D_σ; 0 is the monodisperse fluid."""
    binodals: dict[float, BinodalRecord]
    three_phases: FlashRecord
    fit: FitRecord

    def cloud_points(self, d_sigma: float, temperature: float) -> Points:
        """The dilute and the dense cloud point."""
        points = self.clouds[d_sigma].points
        return points[points.temperature == temperature]


def compute(kernel: str, folder: Path, count: Callable[[str], None], force: bool = False) -> Study:
    """Run the configs that ship with the package, and store each result in the folder."""
    paths = {(name, kind.command): folder / f"{name}-{kind.command}-{kernel}.h5" for name, kind in RUNS}
    for path in paths.values():
        Outputs(force).check(path, "hdf5")

    def run(kind: type[R], name: str, **overrides: Any) -> R:
        text = files("etptcf_cli.paper").joinpath("configs", f"{name}.toml").read_bytes()
        job = Template(toml_source.parse(text, name), Path()).job({"model.kernel": kernel, **overrides})
        result, error = calculation_of(kind.command, with_contents(job, kind.command), None).run()
        result_file.save(result, paths[name, kind.command], force)
        if error:
            raise error
        count(f"{kind.command} of {name}")
        assert isinstance(result, kind)
        return result

    fit = run(FitRecord, "beta-0.2")
    clouds = {d: run(CloudShadowRecord, name) for d, name in _CONFIGS.items()}
    binodals = {}
    for d in SPREADS:
        known = clouds[d].critical_points.parent_density.tolist()
        binodals[d] = run(BinodalRecord, _CONFIGS[d], **{"binodal.density": known[-1] if known else "critical"})
    return Study(clouds, binodals, run(FlashRecord, "three-phases"), fit)
