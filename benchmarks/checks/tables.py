"""Size tables of known mean, each written in a random layout.

A table is `ambiguous` if a careful person could not read it without asking: a header that names neither column of a
histogram, say, or a mark that may be decimal. Such a one may be refused. None may be read with another mean.
"""

import io
from dataclasses import dataclass, field

import numpy as np
import openpyxl

from etptcf_cli import Distribution, InputError
from etptcf_cli.sizes.sizes import read_size_table

POWERS = {"number": 0, "volume": 3, "intensity": 6}
SIZES = {
    "diameter": ["Diameter", "Size", "Length", "Feret", "d", "Durchmesser", "Particle size"],
    "radius": ["Radius", "R", "Hydrodynamic radius"],
    "area": ["Area", "Fläche"],
}
WEIGHTS = {
    "number": ["Count", "Frequency", "Number", "Number (%)", "Anzahl", "Concentration (particles/ml)"],
    "volume": ["Volume (%)", "Volume fraction", "Mass %"],
    "intensity": ["Intensity (%)", "Intensity"],
}
NAMELESS = ["Record 2: sample A 1", "Antal", "y", "Run 3", "Height", "Mean", "std sample", "Probe B", ""]
MEASUREMENTS = ["Angle", "Circ.", "Mean", "Solidity", "Kontrast", "X", "Perim."]


@dataclass
class Written:
    """A table on its way to a file. Numbers stay numbers until then."""

    rng: np.random.Generator
    mean: float = 0.0
    length: int = 0
    """How many rows are particles or bins."""
    header: list[list[str]] = field(default_factory=list)
    rows: list[list] = field(default_factory=list)
    above: list[list] = field(default_factory=list)
    keys: dict = field(default_factory=dict)
    ambiguous: list[str] = field(default_factory=list)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return self.rng.random() < probability

    def add_column(self, name, values, first=False):
        for row, cell in zip([*self.header, *self.rows], [name, *[""] * (len(self.header) - 1), *values], strict=True):
            row.insert(0 if first else len(row), cell)

    def sizes(self, nanometres, quantity):
        """Write the column of sizes, and return its heading and the diameters as they are rounded there."""
        unit, scale = self.pick([("nm", 1)] * 4 + [("µm", 1e-3), ("Å", 10)])
        values = {"diameter": scale * nanometres, "radius": scale * nanometres / 2}.get(quantity)
        values = np.pi / 4 * (scale * nanometres) ** 2 if values is None else values
        digits = self.pick([3, 4, 5])
        values = np.array([float(f"{value:.{digits}g}") for value in values])
        name, unit = self.pick(SIZES[quantity]), unit + "²" * (quantity == "area")
        self.header = [[name], [unit]] if self.chance(0.2) else [[self.pick([f"{name} ({unit})", f"{name}/{unit}"])]]
        if len(self.header) > 1 and self.chance(0.4):
            self.header.append(["first batch"])
        self.rows = [[value] for value in values.tolist()]
        diameters = {"diameter": values, "radius": 2 * values}.get(quantity, np.sqrt(4 * values / np.pi))
        return self.header[0][0], diameters / scale


def _particles(table):
    rng, count = table.rng, table.pick([4, 7, 20, 60, 150, 500])
    drawn = rng.lognormal(np.log(rng.uniform(6, 25)), rng.uniform(0.05, 0.3), count)
    is_sorted = table.chance(0.15)
    name, diameters = table.sizes(np.sort(drawn) if is_sorted else drawn, table.pick(["diameter"] * 3 + [*SIZES]))
    table.mean, table.length, own = diameters.mean(), count, np.array([row[0] for row in table.rows])
    extras = rng.choice(MEASUREMENTS, table.pick([0, 0, 1, 3]), replace=False).tolist()
    for extra in extras:
        values = np.pi * diameters * rng.normal(1, 0.02, count) if extra == "Perim." else rng.uniform(0.3, 180, count)
        table.add_column(extra, values.round(2).tolist(), table.chance(0.5))
    if extras and (np.diff(own) > 0).all() | (np.diff(own) < 0).all() and (count < 8 or "Kontrast" in extras):
        table.ambiguous.append("sorted sizes beside numbers that may be weights")
    if table.chance(0.2):
        table.add_column("Date", ["Monday, March 2, 2026"] * count, table.chance(0.5))
    if labelled := table.chance(0.3):
        table.add_column("Label", [f"image {i // 30}.tif" for i in range(count)], first=True)
    if numbered := table.chance(0.6):
        table.add_column(table.pick(["No", "ID", "Number", "n", "Lp."]), list(range(1, count + 1)), first=True)
    if extras or table.chance(0.4):
        table.keys["column"] = name

    place, width = table.header[0].index(name), len(table.rows[0])
    if table.chance(0.15) and count > 6:
        cut = int(rng.integers(3, count - 2))
        table.rows[cut:cut] = table.pick([[[]], [["# moved the stage"]], [[], ["Second image"], *table.header[:2]]])
    if table.chance(0.3):
        table.rows += table.pick([[], [[]], [["-----"] * width]])
        names = table.pick([("Mean", "SD"), ("Average",), ("Gemiddelde", "Afwijking"), ("Keskiarvo",), ("", "")])
        for label, value in zip(names, (own.mean(), own.std(ddof=1)), strict=False):
            table.rows.append([label * (numbered or labelled), *[""] * (width - 1)])
            table.rows[-1][place] = float(f"{value:.7g}")
        if names[0] not in ("Mean", "Average") or not (numbered or labelled):
            table.ambiguous.append("a summary with no known label")
    elif table.chance(0.1):
        table.rows.append([-1] * width)
    elif table.chance(0.05):
        table.rows[-1][place] = table.pick(["#DIV/0!", "#WERT!", "n/a", ">100"])
        table.mean, table.ambiguous = np.nan, ["a size that is missing"]


def _histogram(table):
    rng, count = table.rng, table.pick([4, 6, 9, 15, 40])
    median, width = rng.uniform(8, 25), rng.uniform(0.1, 0.3)
    ends = median * np.exp(np.array([-2, 2.5]) * width)
    bins = table.pick([np.linspace, np.geomspace])(*ends, count)[:: table.pick([1, 1, 1, -1])]
    name, diameters = table.sizes(bins, table.pick(["diameter"] * 5 + ["radius"]))
    shape = np.exp(-(np.log(diameters / median) ** 2) / (2 * width**2))
    weighting, repeats = table.pick(["number"] * 3 + ["volume", "intensity"]), table.pick([1] * 6 + [3])
    heading = table.pick(WEIGHTS[weighting])
    if "%" in heading or weighting != "number":
        weights = (100 * shape / shape.sum()).round(2).tolist() * repeats
    else:
        weights = (1 + rng.poisson(np.tile(shape, repeats) * table.pick([30, 300, 3000]))).tolist()
    table.length = count * repeats
    numbers = np.array(weights) / np.tile(diameters, repeats) ** POWERS[weighting]
    table.mean, table.rows = numbers @ np.tile(diameters, repeats) / numbers.sum(), [[*r] for r in table.rows * repeats]

    if table.chance(0.3):
        heading = table.pick(NAMELESS)
        if weighting != "number":  # then something else has to say so
            if table.chance(0.5):
                table.above.append([f"Size distribution by {weighting}"])
                table.ambiguous.append("the weighting is only in a title")
            else:
                table.keys["weighting"] = weighting
    elif weighting == "volume" and table.chance(0.2):
        heading = "Relative Weight"
        table.ambiguous.append("a weight that may be a mass")
    table.add_column(heading, weights, table.chance(0.1) and bool(heading))
    if table.chance(0.2):
        table.add_column("Std Dev", np.sqrt(weights).round(2).tolist())
    if repeats > 1:
        table.add_column("Repeat", np.repeat([1, 2, 3], count).tolist(), first=True)
    elif table.chance(0.15):
        table.add_column("No", list(range(1, count + 1)), first=True)
    if table.chance(0.5):
        table.keys |= {"column": name, "weight_column": heading or table.header[0].index(heading) + 1}
    elif heading in NAMELESS or repeats > 1:
        table.ambiguous.append("weights that nothing names")
        table.keys |= {"column": name} if table.chance(0.5) else {}

    if table.chance(0.1):
        table.rows += [[-1] * len(table.rows[0]), *table.rows[::2] * table.chance(0.5)]
    elif table.chance(0.1):
        table.rows += [[], ["Percentile", "Size"], *([level, 5 + level / 9] for level in range(0, 101, 2))]
        table.ambiguous += [] if table.keys.get("column") else ["two tables"]
    if table.keys.get("weight_column") == heading and table.chance(0.2):
        table.above[:0] = [[name, "%Tile"], *([5 + level / 9, level] for level in (10, 50, 90)), []]


def _as_text(table, rows):
    delimiter, mark = table.pick([",.", ",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", ",,"])
    grouping = table.pick([""] * 4 + [" ", "'", "," if mark == "." else "."])

    def text(cell):
        if isinstance(cell, int):
            return f"{cell:,}".replace(",", grouping)
        if isinstance(cell, float):
            return f"{cell:.7g}".replace(".", mark)
        return (f'"{cell}"' if " " in cell and not cell.startswith("#") else cell) if delimiter == " " else cell

    cells = [cell for row in rows for cell in row]
    if grouping in (".", ",", delimiter) and any(isinstance(cell, int) and cell > 999 for cell in cells):
        table.ambiguous.append("a mark that groups thousands")
    if delimiter == mark or (delimiter == " " and "" in cells):
        table.ambiguous.append("cells that the delimiter does not tell apart")
    lines = [delimiter.join(map(text, row)) for row in rows]
    return table.pick(["\n", "\r\n"]).join(lines).encode(table.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def _as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def written(seed):
    """A table, and the bytes of its file."""
    table = Written(np.random.default_rng(seed))
    table.pick([_particles, _histogram])(table)
    title = table.pick([[], [], [["Sample B"], []], [["# by TEM, 200 kV"]], [["Operator", "AB"], ["Voltage", 200], []]])
    rows = [*title, *table.above, *table.header, *table.rows]
    return table, _as_workbook(rows) if table.chance(0.1) else _as_text(table, rows)


def verdict(seed):
    """Whether the table of a seed is "read", "refused" or "misread"; and whether it is ambiguous."""
    table, data = written(seed)
    try:
        sizes = read_size_table(data, Distribution(kind="measured", file="table", **table.keys), shell_nm=2)
    except InputError:
        return "refused", bool(table.ambiguous)
    is_right = abs(sizes.mean * sizes.reading.nanometres / table.mean - 1) < 1e-6 and sizes.rows == table.length
    return "read" if is_right else "misread", bool(table.ambiguous)
