"""The Python API: each command in one call, with no config file, no output and no file written.

The arguments are the tables of a config. A wrong one raises `InputError`. If a solver fails it raises a `SolverError`,
whose `partial` holds the incomplete result.
"""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from etptcf_cli.calculations import diagrams, states
from etptcf_cli.calculations.calculation import Outcome
from etptcf_cli.calculations.commands import FitMayer
from etptcf_cli.errors import SolverError
from etptcf_cli.inputs.config_reader import from_objects
from etptcf_cli.records.config import Binodal, Config, Distribution, Job, Material, Numerics, State, Temperature, Theory
from etptcf_cli.results import (
    BinodalResult,
    CloudShadowResult,
    CriticalResult,
    FitResult,
    FlashResult,
    Result,
    SpinodalResult,
    StateResult,
)

R = TypeVar("R", bound=Result, covariant=True)

_RANGE, _THEORY, _NUMERICS, _CRITICAL, _PAPER = Temperature(), Theory(), Numerics(), Binodal(), Distribution()


class _Runs(Protocol[R]):
    def run(self) -> Outcome[R]: ...


def _run(calculation: Callable[[Job], _Runs[R]], config: Config) -> R:
    with threadpool_limits(1):  # the matrices are small, so threads only cost time
        result, error = calculation(from_objects(config)).run()
    if isinstance(error, SolverError):
        error.partial = result
    if error:
        raise error
    return result


def solve_state(
    distribution: Distribution,
    state: State,
    temperature: Temperature = _RANGE,
    *,
    model: Theory = _THEORY,
    material: Material | None = None,
    numerics: Numerics = _NUMERICS,
) -> StateResult:
    """The thermodynamics, bonding and stability of the homogeneous parent in one state, or a grid of them."""
    return _run(
        states.SolveState,
        Config(
            distribution=distribution,
            state=state,
            temperature=temperature,
            model=model,
            material=material,
            numerics=numerics,
        ),
    )


def flash(
    distribution: Distribution,
    state: State,
    temperature: Temperature = _RANGE,
    *,
    model: Theory = _THEORY,
    material: Material | None = None,
    numerics: Numerics = _NUMERICS,
) -> FlashResult:
    """The stable phases, however many, in one state or a grid of them."""
    return _run(
        states.Flash,
        Config(
            distribution=distribution,
            state=state,
            temperature=temperature,
            model=model,
            material=material,
            numerics=numerics,
        ),
    )


def critical(
    distribution: Distribution,
    temperature: Temperature = _RANGE,
    *,
    model: Theory = _THEORY,
    material: Material | None = None,
    numerics: Numerics = _NUMERICS,
) -> CriticalResult:
    """Every critical point in the range of temperature."""
    return _run(
        diagrams.Critical,
        Config(distribution=distribution, temperature=temperature, model=model, material=material, numerics=numerics),
    )


def spinodal(
    distribution: Distribution,
    temperature: Temperature = _RANGE,
    *,
    model: Theory = _THEORY,
    material: Material | None = None,
    numerics: Numerics = _NUMERICS,
) -> SpinodalResult:
    """The spinodal in the range of temperature."""
    return _run(
        diagrams.Spinodal,
        Config(distribution=distribution, temperature=temperature, model=model, material=material, numerics=numerics),
    )


def cloud_shadow(
    distribution: Distribution,
    temperature: Temperature = _RANGE,
    *,
    model: Theory = _THEORY,
    material: Material | None = None,
    numerics: Numerics = _NUMERICS,
) -> CloudShadowResult:
    """The cloud and shadow curves, tested for stability, with their critical and three-phase points."""
    return _run(
        diagrams.CloudShadow,
        Config(distribution=distribution, temperature=temperature, model=model, material=material, numerics=numerics),
    )


def binodal(
    distribution: Distribution,
    temperature: Temperature = _RANGE,
    binodal: Binodal = _CRITICAL,
    *,
    model: Theory = _THEORY,
    material: Material | None = None,
    numerics: Numerics = _NUMERICS,
) -> BinodalResult:
    """The coexisting phases of one or more parent densities; by default, of the critical one."""
    return _run(
        diagrams.Binodal,
        Config(
            distribution=distribution,
            temperature=temperature,
            binodal=binodal,
            model=model,
            material=material,
            numerics=numerics,
        ),
    )


def fit_mayer(
    distribution: Distribution = _PAPER,
    temperature: Temperature = _RANGE,
    *,
    model: Theory = _THEORY,
    material: Material | None = None,
) -> FitResult:
    """A Yukawa fit of both Mayer functions. Save it, and name the file as `Theory(fit=...)`."""
    return _run(FitMayer, Config(distribution=distribution, temperature=temperature, model=model, material=material))


def load(path: str | PathLike[str]) -> Result:
    """The result in a file that a command or `Result.save` wrote."""
    from etptcf_cli.storage import result_file

    return result_file.load(Path(path))
