"""Reading the files of a job, which makes it whole."""

from functools import lru_cache

import msgspec

from etptcf_cli.config.job import Job
from etptcf_cli.config.keys import Distribution
from etptcf_cli.errors import InputError
from etptcf_cli.model.yukawa_kernel import YukawaFit
from etptcf_cli.sizes.size_table import SizeTable


@lru_cache(maxsize=1)  # a sweep asks for the same table in every run
def _size_table(data: bytes, given: Distribution, shell_nm: float | None) -> SizeTable:
    from etptcf_cli.sizes.reader import read_size_table

    return read_size_table(data, given, shell_nm)


def _stored_fit(job: Job) -> YukawaFit:
    from etptcf_cli.output.result_file import read_fit

    fit, wanted = read_fit(job.inputs["fit"], job.config.model.fit or ""), job.config.model.n_yukawa
    if wanted not in (None, fit.n_yukawa):
        raise InputError(
            f"{job.source}: model.n_yukawa = {wanted}, but the stored fit has {fit.n_yukawa} terms. Leave it out."
        )
    return fit


def with_contents(job: Job, command: str) -> Job:
    """The job with its size table parsed and its fit loaded. `fit-mayer` makes a fit, and reads none."""
    sizes, given = None, job.config.distribution
    shell_nm = job.config.material.shell_thickness_nm if job.config.material else None
    if "sizes" in job.inputs:
        sizes = _size_table(job.inputs["sizes"], given, shell_nm)
    elif given.sizes:
        sizes = _size_table.__wrapped__(b"", given, shell_nm)  # lists cannot be keys of the cache
    fit = _stored_fit(job) if "fit" in job.inputs and command != "fit-mayer" else None
    return msgspec.structs.replace(job, sizes=sizes, fit=fit)
