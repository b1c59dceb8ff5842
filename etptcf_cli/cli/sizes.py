"""`etptcf sizes`: what a size table holds, and how it is read. It solves nothing."""

from pathlib import Path

from etptcf_cli.cli import streams
from etptcf_cli.cli.options import RunOptions
from etptcf_cli.cli.present import print_json, warn
from etptcf_cli.errors import InputError
from etptcf_cli.inputs import config_reader
from etptcf_cli.inputs.toml_source import Source
from etptcf_cli.records.job import Job, as_tables
from etptcf_cli.records.size_table import NANOMETRES, Reading
from etptcf_cli.report import size_report
from etptcf_cli.report.json_output import Json
from etptcf_cli.sizes.sizes import doubt_of_unit, read_size_table
from etptcf_cli.sizes.table import NO_WEIGHTS, OpenChoiceError, Table
from etptcf_cli.storage.ownership import is_hdf5
from etptcf_cli.text import shorten


def _keys(job: Job, table: Table, reading: Reading) -> Json:
    """The [distribution] table that reads the same, and leaves nothing to the file."""
    names = [heading.name for heading in table.layout.headings]

    def called(column: int) -> str | int:
        return names[column] if names[column] and names.count(names[column]) == 1 else column + 1

    keys: Json = {
        "sheet": table.sheet,
        "record": table.record,
        "column": called(reading.sizes[0]) if len(reading.sizes) == 1 else list(map(called, reading.sizes)),
        "weight_column": NO_WEIGHTS if reading.weights is None else called(reading.weights),
        "quantity": reading.quantity,
        "unit": reading.unit if reading.unit in NANOMETRES else None,
        "weighting": None if reading.weights is None else reading.weighting,
        "cumulative": None if reading.weights is None else reading.cumulative,
    }
    return as_tables(job.config)["distribution"] | {key: value for key, value in keys.items() if value is not None}


def _found(table: Table, reading: Reading | None) -> Json:
    roles = {reading.weights: "weights"} | dict.fromkeys(reading.sizes, "sizes") if reading else {}
    columns = [
        {
            "number": index + 1,
            "name": heading.name,
            "unit": heading.unit and heading.unit.name + {1: ""}.get(heading.unit.power, f"^{heading.unit.power}"),
            "first": shorten(table.layout.sample[0][index]),
            "read_as": roles.get(index),
        }
        for index, heading in enumerate(table.layout.headings)
        if heading.name or table.layout.numeric[index]
    ]
    return {
        "command": "sizes",
        "file": table.name,
        "sheets": table.sheets,
        "records": table.records,
        "columns": columns,
    }


def run(file: Path, options: RunOptions) -> None:
    is_config = file.suffix.lower() == ".toml" or is_hdf5(file)
    bare = Source(str(file), {"distribution": {"kind": "measured", "file": str(file)}})
    template = config_reader.read_template(file) if is_config else config_reader.Template(bare, Path())
    job = template.job(config_reader.read_overrides(options.overrides))
    given, material = job.config.distribution, job.config.material
    if not given.file:
        raise InputError(
            f'{file} has kind = "{given.kind}", and so no size table. That needs kind = "measured" and a file.'
        )
    table, outputs = Table(given.file), template.outputs(options.force, file)
    try:
        sizes = read_size_table(job.inputs["sizes"], given, material.shell_thickness_nm if material else None, table)
    except OpenChoiceError as choice:  # for a table with no config, the list of what it holds is the answer
        _show(
            _found(table, None)
            | {"sample": None, "notes": [], "warnings": [] if is_config else [f"{choice} Give it with --set."]},
            options,
        )
        if is_config or options.plot or options.output:
            raise
        return
    doubts = [f"{table.name}: {doubt}"] if (doubt := doubt_of_unit(sizes)) else []
    fields = _found(table, sizes.reading) | size_report.of_sizes(sizes, _keys(job, table, sizes.reading))
    fields |= {"notes": list(sizes.notes), "warnings": [*sizes.warnings, *doubts]}
    if options.plot or options.output:
        from etptcf_cli.report.plots import histogram, plot_file

        path = options.output or Path(job.config.output.directory).expanduser() / f"{file.stem}-histogram.png"
        outputs.check(path, plot_file.format_of(path))
        figure = histogram.draw(sizes, fields["lognormal"], job.config.output.label or Path(given.file).name)
        fields["plot"] = str(plot_file.save(figure, path, outputs, fields["warnings"].append))
    _show(fields, options)


def _show(fields: Json, options: RunOptions) -> None:
    if options.as_json:
        print_json(fields)
    else:
        streams.out(size_report.render(fields))
    warn(fields["warnings"])
