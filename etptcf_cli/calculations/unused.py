"""Warnings of settings that a command does not obey."""

from collections.abc import Collection, Iterator

from etptcf_cli.commands import COMMANDS, OPTIONAL_TABLES, RANGE
from etptcf_cli.config.job import Job
from etptcf_cli.config.keys import State

_OF_THE_FIT = ("model.n_yukawa", "model.fit", "model.fit_criterion")
_SHARES = "separation.shares"
_READ_BY_A_FIT = (
    "distribution.",
    "material.",
    "output.",
    "confirm.",
    "model.kernel",
    "model.phi0_deg",
    "model.n_yukawa",
    "model.fit_",
    *RANGE,
)


def _reason(command: str, job: Job, key: str) -> str | None:
    model, fits = job.config.model, command == "fit-mayer"
    fits_now = fits or (model.kernel == "yukawa" and not model.fit)
    is_read = key.startswith(COMMANDS[command].reads + RANGE * fits_now) or not key.startswith(OPTIONAL_TABLES)
    if not (key.startswith(_READ_BY_A_FIT) if fits else is_read):
        return f"{command} does not read it"
    if key.startswith(_SHARES) and not job.config.asks_for_a_map:
        return "with [state] and no [temperature], there is no map"
    if key == "separation.range" and job.config.state == State():
        return "only the states under [state] have a range"
    if key in _OF_THE_FIT and model.kernel == "exact" and not fits:
        return 'the config has kernel = "exact". Set model.kernel = "yukawa" too'
    if key == "model.fit_criterion" and not fits_now:
        return "the fit is a stored one"
    if key == "numerics.nodes" and job.config.distribution.kind in ("discrete", "monodisperse"):
        return "this parent has one node for each species"
    return None


def unused_settings(command: str, job: Job, typed: Collection[str]) -> Iterator[str]:
    """A sentence for each key of the command line that has no effect.

    One config serves every command, so its own keys are passed over in silence, but for a fit that it names in vain.
    """
    deciding = {"model.kernel", "distribution.kind"} & {*typed}  # a sweep over these needs keys that only some runs use
    keys = [key for key in typed if not (deciding and key in (*_OF_THE_FIT, "numerics.nodes"))]
    if (
        not deciding
        and command != "fit-mayer"
        and any({"model.kernel", "model.fit"} <= layer.keys() for layer in job.origin.layers)
    ):
        keys.append("model.fit")
    for key in dict.fromkeys(keys):
        if reason := _reason(command, job, key):
            yield f"{key} has no effect here: {reason}."
