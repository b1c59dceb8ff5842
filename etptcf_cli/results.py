"""The classes of the results, for annotations. Each is defined with its command."""

from etptcf_cli.commands.binodal import BinodalResult as BinodalResult
from etptcf_cli.commands.cloud_shadow import CloudShadowResult as CloudShadowResult
from etptcf_cli.commands.critical import CriticalResult as CriticalResult
from etptcf_cli.commands.fit_mayer import FitResult as FitResult
from etptcf_cli.commands.flash import FlashResult as FlashResult
from etptcf_cli.commands.separation.result import SeparationResult as SeparationResult
from etptcf_cli.commands.solve_state import StateResult as StateResult
from etptcf_cli.commands.spinodal import SpinodalResult as SpinodalResult
from etptcf_cli.output.result import Result as Result
