"""The `etptcf` command."""

import gc
import os
import signal
import sys
import time
from types import FrameType
from typing import Annotated

from etptcf_cli import commands
from etptcf_cli.errors import STOP_SIGNALS, Terminated, exit_status
from etptcf_cli.version import __version__

_ECHO_SECONDS = 5.0  # longer than it takes to store what there is


def _stop_on_signals() -> None:
    """Turn the signals that stop a run into exceptions. A second soon after would cost the result: it is ignored."""
    last = -_ECHO_SECONDS

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal last
        if time.monotonic() - last > _ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else Terminated(number)

    for kind in STOP_SIGNALS:
        if kind.name != "SIGHUP" or signal.getsignal(kind) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(kind, stop)


def run(arguments: list[str]) -> None:
    """Run a command line in this process. It ends by raising SystemExit."""
    import typer

    from etptcf_cli.cli.arguments import OTHER_COMMANDS, Grouped, solving
    from etptcf_cli.cli.streams import guarded

    app = typer.Typer(cls=Grouped, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

    def show_version(wanted: bool) -> None:
        if wanted:
            print(f"etptcf {__version__}")
            raise typer.Exit

    @app.callback()
    def etptcf(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Phase diagrams of polydisperse dipolar hard spheres, by the ETPT-CF theory.

        Start with: etptcf init && etptcf cloud-shadow etptcf.toml --plot
        """

    names = [*OTHER_COMMANDS, *commands.NAMES]
    asked = [name for name in arguments[:1] if name in names]  # the others would only take time to set up
    for name in asked or names:
        handler = OTHER_COMMANDS.get(name) or solving(name, is_asked_for=bool(asked))
        words, _, example = (handler.__doc__ or "").partition("Example: ")
        app.command(name, help=words.strip(), epilog=f"\b\nExample:\n  {example.strip()}")(
            guarded(handler)
        )  # \b keeps the lines
    app(arguments, prog_name="etptcf")


def main() -> None:
    # The matrices are small, so BLAS threads only cost time. This must come before numpy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[variable] = "1"
    os.environ.pop("MPLBACKEND", None)  # a notebook passes on its own, and writing a file needs none
    gc.set_threshold(400_000)  # imports make many objects and no garbage
    try:
        _stop_on_signals()
        run(sys.argv[1:])
    except KeyboardInterrupt as error:
        sys.exit(exit_status(error))
    finally:
        for kind in STOP_SIGNALS:  # the work is over, and its status stands
            signal.signal(kind, signal.SIG_IGN)
        gc.freeze()  # spares the interpreter a last sweep of every module
