"""The stable phases at one temperature and density.

Example: etptcf flash etptcf.toml --set state.density=0.2
"""

from collections.abc import Iterator
from typing import Any, Unpack

from etptcf_cli.calculations.call import Options, call
from etptcf_cli.calculations.convergence import SolvedCurves
from etptcf_cli.calculations.curves import AtStates
from etptcf_cli.calculations.discretisation import Discretisation
from etptcf_cli.calculations.flashing import Flashing
from etptcf_cli.calculations.phase_result import StatesResult, diagram_figure, size_figure
from etptcf_cli.calculations.tabulate import on_species, with_size_distributions
from etptcf_cli.errors import NotConvergedError
from etptcf_cli.keys import Distribution, State, Temperature
from etptcf_cli.output.result import Row, View
from etptcf_cli.output.tables import Json
from etptcf_cli.phases.equilibrium import Kind, Step


class FlashResult(StatesResult):
    command = "flash"

    def own_fields(self) -> Json:
        return self.one_or_list([state | {"converged": bool(state["phases"])} for state in self.points.with_phases()])

    def in_words(self) -> Iterator[str]:
        if not self.is_grid and self.points.solved[0]:
            count = self.points.phase_count[0]
            phases = "one phase" if count == 1 else f"{count} phases"
            yield f"At {self.spoken(self.points.temperature[0])} the fluid is {phases}."

    def summary_rows(self) -> list[Row]:
        rows = []
        for state in self.points.with_phases():
            row, densities = {"pressure": state["pressure"]}, [phase["density"] for phase in state["phases"]]
            if densities:
                row |= {"phase_count": len(densities), "lowest_density": densities[0], "highest_density": densities[-1]}
            rows.append(row)
        return self.with_state_keys(rows)

    def views(self) -> dict[str, View]:
        return super().views() | {"auto": size_figure if len(self.points) == 1 else diagram_figure}


class Flash(Flashing, AtStates[FlashResult]):
    result_type = FlashResult
    block_size = 200

    def search(self, discretisation: Discretisation) -> SolvedCurves:
        solved = self.flashed(self.states, discretisation, None if discretisation is self.coarsest else self.solved)
        if self.is_one_block:
            for point in solved.points:
                self.watch(Step("flash", point, 1, tested=True))
        return solved

    def accepted(self, solved: SolvedCurves) -> SolvedCurves:
        if failed := [point.place for point in solved.points if point.kind is Kind.LOST]:
            more = f", and in {len(failed) - 1} more states" if len(failed) > 1 else ""
            raise NotConvergedError(f"The flash did not converge at {failed[0]}{more}.")
        return super().accepted(solved)

    def tabulate(self, solved: SolvedCurves) -> dict[str, Any]:
        points = on_species(solved.discretisation, self.points_of(solved, "states"))
        return {"points": with_size_distributions(solved.discretisation, points)}

    def build(self, solved: SolvedCurves, shared: dict[str, Any]) -> FlashResult:
        points = self.tables(solved)["points"]
        notes = ("The parent is stable: there is one phase.",) if points.phase_count.tolist() == [1] else ()
        return FlashResult(points=points, notes=notes, **shared)


COMMAND = Flash


def flash(
    distribution: Distribution, state: State, temperature: Temperature | None = None, **options: Unpack[Options]
) -> FlashResult:
    """The stable phases, however many, in one state or a grid of them."""
    return call(Flash, options, distribution=distribution, state=state, temperature=temperature)
