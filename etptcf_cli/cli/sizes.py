"""`etptcf sizes`: what a size table holds, and how it is read. It solves nothing."""

from pathlib import Path

from etptcf_cli.cli import RunOptions, size_report, streams
from etptcf_cli.cli.present import print_json, warn
from etptcf_cli.config.reader import job_of, read_overrides, read_source
from etptcf_cli.config.source import Source
from etptcf_cli.errors import InputError
from etptcf_cli.output.files import Outputs
from etptcf_cli.output.tables import Json
from etptcf_cli.sizes.questions import NO_WEIGHTS
from etptcf_cli.sizes.reader import SizeFile
from etptcf_cli.sizes.refusal import OpenQuestionsError, as_toml
from etptcf_cli.sizes.size_table import NANOMETRES, Reading
from etptcf_cli.text import is_hdf5, shorten


def _keys(file: SizeFile) -> Json:
    """The [distribution] table that reads the same, and leaves nothing to the file."""
    reading, names = file.reading, [file.interview.name_of(column) for column in file.reading.sizes]
    keys: Json = {
        "column": names[0] if len(names) == 1 else names,
        "weight_column": NO_WEIGHTS,
        "quantity": reading.quantity,
    }
    if reading.unit in NANOMETRES:
        keys["unit"] = reading.unit
    if reading.weights is not None:
        keys["weight_column"] = file.interview.name_of(reading.weights)
        keys |= {key: getattr(reading, key) for key in ("weighting", "cumulative", "weights_per", "bin_position")}
    return file.keys() | keys


def _found(file: SizeFile, reading: Reading | None) -> Json:
    roles = {reading.weights: "weights"} | dict.fromkeys(reading.sizes, "sizes") if reading else {}
    columns = [
        {
            "number": index + 1,
            "name": heading.name,
            "unit": heading.unit and heading.unit.name + {1: ""}.get(heading.unit.power, f"^{heading.unit.power}"),
            "first": shorten(file.table.sample[0][index]),
            "read_as": roles.get(index),
        }
        for index, heading in enumerate(file.table.headings)
        if heading.name or file.table.is_numeric(index)
    ]
    return {
        "command": "sizes",
        "file": file.name,
        "sheets": file.sheets,
        "records": file.records,
        "columns": columns,
        "questions": list(file.open),
    }


def run(file: Path, options: RunOptions) -> None:
    is_config = file.suffix.lower() == ".toml" or is_hdf5(file)
    bare = Source(str(file), {"distribution": {"kind": "measured", "file": str(file)}})
    source = read_source(file) if is_config else bare
    job = job_of(source, read_overrides(options.overrides))
    given, material = job.config.distribution, job.config.material
    if not given.file:
        raise InputError(
            f'{file} has kind = "{given.kind}", and so no size table. That needs kind = "measured" and a file.'
        )
    table = SizeFile(job.inputs["sizes"], given, material.shell_thickness_nm if material else None, needs_unit=True)
    outputs = Outputs.sparing(source, options.force, file)
    try:
        sizes = table.read()
    except OpenQuestionsError as questions:  # for a table with no config, they are the answer
        if is_config or options.plot or options.output:
            raise
        asked = {"sample": None, "toml": as_toml(table.keys(), table.open), "notes": [], "warnings": [str(questions)]}
        _show(_found(table, None) | asked, options)
        return
    keys = _keys(table)
    fields = _found(table, sizes.reading) | size_report.of_sizes(sizes, keys)
    fields |= {"toml": as_toml(keys, table.open), "notes": list(sizes.notes), "warnings": list(sizes.warnings)}
    if options.plot or options.output:
        from etptcf_cli.cli import histogram
        from etptcf_cli.output.plots import canvas

        path = options.output or Path(job.config.output.directory).expanduser() / f"{file.stem}-histogram.png"
        outputs.check(path, canvas.format_of(path))
        figure = histogram.draw(sizes, fields["lognormal"], job.config.output.label or Path(given.file).name)
        fields["plot"] = str(canvas.save(figure, path, outputs, fields["warnings"].append))
    _show(fields, options)


def _show(fields: Json, options: RunOptions) -> None:
    if options.as_json:
        print_json(fields)
    else:
        streams.out(size_report.render(fields))
    warn(fields["warnings"])
