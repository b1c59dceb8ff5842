"""The settings of a run. The tables of a config file and the arguments of the Python API are these same classes.

Each annotation says what a key allows; `config.values` checks it. A key that is None was not given.
"""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args

import msgspec
import tomli_w
from msgspec import Meta, Struct
from msgspec.structs import asdict, astuple

from etptcf_cli.model.attraction import Attraction
from etptcf_cli.model.terms import Interaction

MOST_NODES = 256
MOST_COUPLING = 150.0
MOST_RUNS = 100_000
MOST_ENTRIES = {
    "distribution": MOST_NODES,
    "state": MOST_RUNS,
    "temperature": 5000,  # each is solved and tested, and 1,000 take half a minute
    "binodal": 1000,
    "separation": 1000,
    "confirm": 100,
    "distribution.sizes": MOST_RUNS,
    "distribution.weights": MOST_RUNS,
}
"""The longest list, by its key or else by the table of that."""
MOST_MEGABYTES = 100
MOST_CELLS = 10_000_000
"""Of the sheet that is read. It is held whole, the empty cells between its corners too."""
TOLERANCE = 1e-8
PAPER_SIZES = (0.85, 1.2947)
THEORIES = {"paper": "the paper's theory", "calibrated": "the calibrated theory"}
PAPER_ANGLE, PAPER_BONDS = 9.0, (2, 2)
PAPER_TEMPERATURES = (0.13, 0.2)
TEMPERATURE_KEYS = ("state.temperature", "temperature.min", "temperature.max", "temperature.report")
"""Each is T*, and may end in _k or _c instead."""
RANGE = ("temperature.min", "temperature.max")
UNIT_ENDINGS = {"_k": "kelvin", "_c": "degrees Celsius", "_nm": "nm", "_mt": "mT", "_ka_per_m": "kA/m"}
"""A key with one of these stands in place of the key without it, which is in reduced units."""
UNCERTAIN = "uncertain."
"""Before a key, this gives its range."""
FILE_KEYS = {"distribution.file": "sizes", "model.fit": "fit"}
"""The keys that name a file, and what a job calls its contents."""

_Size: TypeAlias = Annotated[float, Meta(ge=1e-3, le=1e3, description="a number from 0.001 to 1000")]
_Temperature: TypeAlias = Annotated[float, Meta(gt=0, le=1e12, description="a number above 0, up to 1e12")]
_Celsius: TypeAlias = Annotated[
    float, Meta(gt=-273.15, le=1e12, description="a number above -273.15, in degrees Celsius")
]
_Density: TypeAlias = Annotated[float, Meta(ge=1e-120, description="a number from 1e-120 up")]
_Amount: TypeAlias = Annotated[float, Meta(ge=0, description="a number from 0 up")]
_Nanometres: TypeAlias = Annotated[float, Meta(ge=0.1, le=1e6, description="a number from 0.1 to 1e6, in nm")]
_Share: TypeAlias = Annotated[float, Meta(ge=1e-6, le=0.999999, description="a number from 1e-6 to 0.999999")]
_Column: TypeAlias = Annotated[int, Meta(ge=1, description="a column number from 1 up")] | str
_Ordinal: TypeAlias = Annotated[int, Meta(ge=1, description="a whole number from 1 up")] | str
_Limit: TypeAlias = Annotated[float, Meta(ge=0, description="a number from 0 up, in nm, or inf")]
_Factor: TypeAlias = Annotated[float, Meta(ge=0, le=1e6, description="a number from 0 to 1e6")]
_Strength: TypeAlias = Annotated[float, Meta(ge=0, le=1e9, description="a number from 0 to 1e9")]
_Densities: TypeAlias = _Density | list[_Density]
_Fraction: TypeAlias = Annotated[
    float, Meta(ge=1e-120, le=1, description="a fraction from 1e-120 to 1, not in per cent")
]
_MassDensity: TypeAlias = Annotated[float, Meta(ge=0.05, le=25, description="a number from 0.05 to 25, in g/ml")]
_Bonds: TypeAlias = Annotated[int, Meta(ge=1, le=12, description="a whole number from 1 to the limit of 12")]
_Nodes: TypeAlias = Annotated[int, Meta(ge=1, le=MOST_NODES, description="a whole number from 1 to the limit of 256")]
_Terms: TypeAlias = Annotated[int, Meta(ge=1, le=16, description="a whole number from 1 to the limit of 16")]


class Section(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A [section] of the config."""


class Distribution(Section, frozen=True, kw_only=True):
    """The parent's sizes. With a `Material`, they are those of the magnetic cores."""

    kind: Literal["beta", "monodisperse", "discrete", "lognormal", "schulz", "measured"] = "beta"
    d_sigma: _Amount | None = None
    width: Annotated[float, Meta(ge=0, le=10, description="a number from 0 to 10")] | None = None
    sigma_min: Annotated[float, Meta(ge=0, le=1e3, description="a number from 0.001 to 1000, or 0")] | None = None
    sigma_max: Annotated[float, Meta(ge=1e-3, description="a number from 0.001 to 1000, or inf")] | None = None
    sigma: list[_Size] | None = None
    fraction: list[_Amount] | None = None
    file: str | None = None
    column: _Column | tuple[_Column, ...] | None = None
    weight_column: _Column | None = None
    quantity: Literal["diameter", "radius", "area"] | None = None
    weighting: Literal["number", "area", "volume", "intensity"] | None = None
    unit: str | None = None
    cumulative: bool | None = None
    includes_shell: bool | None = None
    record: _Ordinal | None = None
    sheet: _Ordinal | None = None
    keep: tuple[_Limit, _Limit] | None = None
    dipole_factor: _Factor | list[_Factor] | None = None
    dipole_exponent: Annotated[float, Meta(ge=0, le=12, description="a number from 0 to 12")] | None = None
    geometric_sd: (
        Annotated[float, Meta(ge=1, le=1e4, description="a number from 1 up; its logarithm is the width")] | None
    ) = None
    min_diameter_nm: Annotated[float, Meta(ge=0, le=1e6, description="a number from 0 to 1e6, in nm")] | None = None
    max_diameter_nm: Annotated[float, Meta(ge=0.1, description="a number from 0.1 up, in nm, or inf")] | None = None
    sizes: list[_Amount] | None = None
    weights: list[_Amount] | None = None
    bin_position: Literal["middle", "upper", "lower"] | None = None
    weights_per: Literal["bin", "size", "log size"] | None = None
    header_rows: Annotated[int, Meta(ge=0, le=10_000, description="a whole number from 0 to 10000")] | None = None

    @property
    def spread(self) -> float | None:
        """The width, in whichever form it was given."""
        return math.log(self.geometric_sd) if self.geometric_sd else self.width

    @property
    def has_own_dipoles(self) -> bool:
        return self.dipole_factor is not None or self.dipole_exponent is not None


class Theory(Section, frozen=True, kw_only=True):
    """The table [model]: the variant of the theory."""

    kernel: Literal["exact", "yukawa"] | None = None
    n_yukawa: _Terms | None = None
    fit: str | None = None
    fit_criterion: Literal["relative", "absolute"] = "relative"
    phi0_deg: Annotated[float, Meta(ge=0, le=90, description="a number from 0 to 90")] | None = None
    bonds: tuple[_Bonds, _Bonds] | None = None
    theory: Literal["paper", "calibrated"] | None = None


class Field(Section, frozen=True, kw_only=True):
    """The uniform field inside the sample: as H*, as μ₀H or as H."""

    strength: _Strength | None = None
    strength_mt: _Strength | None = None
    strength_ka_per_m: _Strength | None = None


class Temperature(Section, frozen=True, kw_only=True):
    """The range of a diagram, and where it is solved exactly: as T*, in kelvin or in degrees Celsius."""

    min: _Temperature | None = None
    max: _Temperature | None = None
    report: list[_Temperature] | None = None
    min_k: _Temperature | None = None
    max_k: _Temperature | None = None
    report_k: list[_Temperature] | None = None
    min_c: _Celsius | None = None
    max_c: _Celsius | None = None
    report_c: list[_Celsius] | None = None


class State(Section, frozen=True, kw_only=True):
    """One state of the parent, or a grid of them."""

    temperature: _Temperature | list[_Temperature] | None = None
    density: _Density | list[_Density] | None = None
    temperature_k: _Temperature | list[_Temperature] | None = None
    volume_fraction: _Densities | None = None
    core_volume_fraction: _Fraction | list[_Fraction] | None = None
    mass_fraction: _Fraction | list[_Fraction] | None = None
    magnetisation_mt: _Densities | None = None
    magnetisation_gauss: _Densities | None = None
    magnetisation_ka_per_m: _Densities | None = None
    concentration_mg_per_ml: _Densities | None = None
    iron_mg_per_ml: _Densities | None = None
    temperature_c: _Celsius | list[_Celsius] | None = None


class Binodal(Section, frozen=True, kw_only=True):
    """The parent densities whose binodals are traced."""

    density: _Density | Literal["critical"] | list[_Density | Literal["critical"]] | None = None
    volume_fraction: _Density | list[_Density] | None = None


class Separation(Section, frozen=True, kw_only=True):
    """The lines and the axis of a map, whether each state gets its range, and the share that counts as separation."""

    shares: list[_Share] | None = None
    range: bool | None = None
    threshold_share: _Share | None = None
    axis: Literal["temperature", "field"] | None = None


class Material(Section, frozen=True, kw_only=True):
    """What turns reduced units into those of the laboratory."""

    saturation_magnetisation_ka_per_m: (
        Annotated[float, Meta(ge=1e-3, le=1e4, description="a number from 0.001 to 10000, in kA/m")] | None
    ) = None
    mean_diameter_nm: _Nanometres | None = None
    median_diameter_nm: _Nanometres | None = None
    shell_thickness_nm: Annotated[float, Meta(ge=0, le=1e6, description="a number from 0 to 1e6, in nm")] | None = None
    name: str | None = None
    saturation_magnetisation_emu_per_g: (
        Annotated[float, Meta(ge=1e-3, le=1e3, description="a number from 0.001 to 1000, in emu/g")] | None
    ) = None
    saturation_magnetisation_t: (
        Annotated[float, Meta(ge=1e-6, le=12, description="a number from 1e-6 to 12, in tesla")] | None
    ) = None
    core_density_g_per_ml: _MassDensity | None = None
    carrier_density_g_per_ml: _MassDensity | None = None


class Numerics(Section, frozen=True, kw_only=True):
    """The accuracy that is asked for, and the densest phase in scope."""

    nodes: _Nodes | Literal["auto"] = "auto"
    tolerance: Annotated[float, Meta(gt=0, le=1, description="a number above 0, up to 1")] | None = None
    max_packing: Annotated[float, Meta(ge=0.01, le=0.74, description="a number from 0.01 to 0.74")] = 0.55


class Output(Section, frozen=True, kw_only=True):
    """Where results go, and what plots call them."""

    directory: str = "runs"
    label: str | None = None


class Confirm(Section, frozen=True, kw_only=True):
    """The keys, as table.key, whose values are meant although they look like another unit."""

    unusual: list[str] | None = None


class Config(Section, frozen=True, kw_only=True):
    """All the settings."""

    distribution: Distribution = Distribution()
    model: Theory = Theory()
    temperature: Temperature = Temperature()
    state: State = State()
    binodal: Binodal = Binodal()
    separation: Separation = Separation()
    material: Material | None = None
    numerics: Numerics = Numerics()
    output: Output = Output()
    attraction: Attraction | None = None
    confirm: Confirm = Confirm()
    field: Field | None = None
    uncertain: dict[str, tuple[float, float]] | None = None
    """The least and the greatest value of keys, by table.key."""

    @property
    def asks_for_a_map(self) -> bool:
        return self.temperature != Temperature() or self.state == State() or bool(self.separation.axis)

    @property
    def interactions(self) -> list[Interaction]:
        """The forces that it adds to the hard cores and the dipoles."""
        return [table for table in astuple(self) if isinstance(table, Interaction)]


TABLES: dict[str, type] = {
    kind.__name__: kind
    for name, hint in Config.__annotations__.items()
    for kind in get_args(hint)[:1] or [hint]
    if name != "uncertain"
}
"""The class of each table, by its name in Python."""


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} is not allowed.")


def as_tables(config: Config) -> dict[str, Any]:
    """Every key that has a value, defaults too, as plain tables."""
    tables = {
        name: asdict(table) if isinstance(table, Struct) else table or {} for name, table in asdict(config).items()
    }
    plain = {name: {key: value for key, value in table.items() if value is not None} for name, table in tables.items()}
    return {name: msgspec.to_builtins(table, enc_hook=_plain) for name, table in plain.items() if table}


def as_toml(config: Config) -> str:
    return tomli_w.dumps(as_tables(config)).encode(errors="replace").decode()
