"""Size tables of known mean, each written in a random layout.

A table is `ambiguous` if a careful person could not read it without asking: a header that names neither column of a
histogram, say, or a mark that may be decimal. Such a one may be refused. None may be read with another mean, and
a refusal that asks questions must be the last once they are answered from the table's `truth`.
"""

import io
from dataclasses import dataclass, field

import numpy as np
import openpyxl

from etptcf_cli import Distribution, InputError
from etptcf_cli.sizes.reader import OpenQuestionsError, SizeFile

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
NAMELESS = ["Result 2: sample A 1", "Antal", "y", "Run 3", "Height", "Mean", "std sample", "Probe B", ""]
UNKNOWN = {"diameter": ["Doorsnede", "Średnica", "Taglia"], "radius": ["Straal", "Säde", "Rg"], "area": ["Oppervlak"]}
DENSITIES = {"size": ["dN/dD", "q3 (1/nm)", "Probability density"], "log size": ["dN/dlogD", "dV/dlog(D)", "q3 log"]}
PLAIN = {
    "weighting": "number",
    "cumulative": False,
    "weights_per": "bin",
    "bin_position": "middle",
    "includes_shell": False,
}
SHELL_NM = 1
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
    truth: dict = field(default_factory=lambda: dict(PLAIN))
    """The right value of each key."""
    hidden: int | None = None
    """The index of a row that a workbook hides."""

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
        self.truth |= {"quantity": quantity, "unit": unit}
        name, unit = self.pick(SIZES[quantity]), f"{unit}²" if quantity == "area" else unit
        if self.chance(0.1):
            name = self.pick(UNKNOWN[quantity])
            self.ambiguous.append("a word that is not known")
        if name.startswith("Hydro"):
            self.truth["includes_shell"] = True
            self.ambiguous.append("sizes that may include the shell")
        self.header = [[name], [unit]] if self.chance(0.2) else [[self.pick([f"{name} ({unit})", f"{name}/{unit}"])]]
        if len(self.header) > 1 and self.chance(0.4):
            self.header.append(["first batch"])
            self.ambiguous.append("a remark in the header, which may change its meaning")
        self.rows = [[value] for value in values.tolist()]
        diameters = {"diameter": values, "radius": 2 * values}.get(quantity, np.sqrt(4 * values / np.pi))
        return self.header[0][0], diameters / scale

    def cores(self, diameters):
        return diameters - 2 * SHELL_NM * self.truth["includes_shell"]


def _particles(table):
    rng, count = table.rng, table.pick([4, 7, 20, 60, 150, 500])
    drawn = rng.lognormal(np.log(rng.uniform(6, 25)), rng.uniform(0.05, 0.3), count)
    is_sorted = table.chance(0.15)
    name, diameters = table.sizes(np.sort(drawn) if is_sorted else drawn, table.pick(["diameter"] * 3 + [*SIZES]))
    table.mean, table.length, own = table.cores(diameters).mean(), count, np.array([row[0] for row in table.rows])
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
    table.truth |= {"column": place + 1, "weight_column": "none"}
    if table.chance(0.03):
        table.hidden, table.mean = count // 2, np.nan
        table.ambiguous.append("a hidden row")
        return
    if width == 1 and count > 6 and not is_sorted and table.chance(0.2) and not (own == own.round()).any():
        table.header, table.keys = [[30]], {key: table.truth[key] for key in ("quantity", "unit", "includes_shell")}
        table.ambiguous.append("a header that is a number")
        return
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


def _name_columns(table, sizes, weights):
    table.truth |= {"column": table.header[0].index(sizes) + 1, "weight_column": table.header[0].index(weights) + 1}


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
    table.rows = [[*row] for row in table.rows * repeats]
    table.truth["weighting"] = weighting
    if weighting == "intensity":
        table.truth["includes_shell"] = True
        table.ambiguous.append("sizes that may include the shell")
    middles, held = np.tile(diameters, repeats), np.array(weights, float)
    meaning = table.pick(["middles"] * 4 + ["edges", "density"]) if repeats == 1 else "middles"
    rising = np.sort(diameters)
    edges = np.concatenate([[2 * rising[0] - rising[1]], rising, [2 * rising[-1] - rising[-2]]])
    before, after = (edges[np.searchsorted(rising, diameters) + shift] for shift in (0, 2))
    if meaning == "edges":
        table.truth["bin_position"] = table.pick(["upper", "lower"])
        middles = (diameters + (np.maximum(before, 0) if table.truth["bin_position"] == "upper" else after)) / 2
        table.ambiguous.append("sizes that are edges")
    elif meaning == "density":
        per = table.truth["weights_per"] = table.pick([*DENSITIES])
        lower, upper = (before + diameters) / 2, (diameters + after) / 2
        heading, held = table.pick(DENSITIES[per]), held * (upper - lower if per == "size" else np.log(upper / lower))
        table.ambiguous.append("weights that are a density")
    numbers = held / middles ** POWERS[weighting]
    table.mean = numbers @ table.cores(middles) / numbers.sum()

    if meaning == "density":
        pass
    elif table.chance(0.3):
        heading = table.pick(NAMELESS)
        table.ambiguous += ["shares of something"] * isinstance(weights[0], float)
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
    if meaning == "edges":  # which something has to show
        if table.chance(0.5):
            table.add_column("Cumulative %", (100 * np.cumsum(weights) / sum(weights)).round(2).tolist())
        else:
            table.rows.append(["More" if each == name else 0 for each in table.header[0]])
            _name_columns(table, name, heading)
            return
    if table.chance(0.2):
        table.add_column("Std Dev", np.sqrt(weights).round(2).tolist())
    if repeats > 1:
        table.add_column("Repeat", np.repeat([1, 2, 3], count).tolist(), first=True)
    elif table.chance(0.15):
        table.add_column("No", list(range(1, count + 1)), first=True)
    _name_columns(table, name, heading)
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
    encoding = table.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    if encoding == "cp1252" and "Å²" in "".join(lines):
        table.ambiguous.append("letters that are also valid UTF-8")
    return table.pick(["\n", "\r\n"]).join(lines).encode(encoding, "replace")


def _as_workbook(rows, hidden):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    if hidden:
        book.active.row_dimensions[hidden].hidden = True
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def written(seed):
    """A table, and the bytes of its file."""
    table = Written(np.random.default_rng(seed))
    table.pick([_particles, _histogram])(table)
    title = table.pick([[], [], [["Sample B"], []], [["# by TEM, 200 kV"]], [["Operator", "AB"], ["Voltage", 200], []]])
    rows = [*title, *table.above, *table.header, *table.rows]
    table.truth["header_rows"] = len(rows) - len(table.rows)
    hidden = table.hidden and table.truth["header_rows"] + table.hidden
    return table, _as_workbook(rows, hidden) if hidden or table.chance(0.1) else _as_text(table, rows)


def verdict(seed):
    """What becomes of the table of a seed, and whether it is ambiguous.

    It is "read", "answered" (read after one round of questions), "asked twice", "refused" or "misread".
    """
    table, data = written(seed)
    keys = table.keys
    for outcome in ("read", "answered"):
        try:
            file = SizeFile(data, Distribution(kind="measured", file="table", **keys), SHELL_NM)
            sizes = file.read()
        except OpenQuestionsError:
            keys = keys | {key: table.truth[key] for key in file.open}
        except InputError:
            return "refused", bool(table.ambiguous)
        else:
            is_right = abs(sizes.mean * sizes.reading.nanometres / table.mean - 1) < 1e-6 and sizes.rows == table.length
            return outcome if is_right else "misread", bool(table.ambiguous)
    return "asked twice", bool(table.ambiguous)
