"""The command: the states, and then the map."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import NDArray

from etptcf_cli.calculations import remarks
from etptcf_cli.calculations.calculation import Answered, Calculation, GridStep, Observer, Stage
from etptcf_cli.calculations.workers import counting_states
from etptcf_cli.commands.separation import cautions, words
from etptcf_cli.commands.separation.blocks import Block, solve_block
from etptcf_cli.commands.separation.convergence import Seed, seed_of
from etptcf_cli.commands.separation.cuts import WholeSample, cuts_of, without_field
from etptcf_cli.commands.separation.map.maker import MapMaker
from etptcf_cli.commands.separation.ranges import MOST_BY_DEFAULT, Verdict
from etptcf_cli.commands.separation.result import SeparationResult
from etptcf_cli.commands.separation.sensitivity import check_ends, with_sensitivity
from etptcf_cli.commands.separation.tables import Shares
from etptcf_cli.commands.separation.tabulate import material_by_size, no_shares, tabulate_lines
from etptcf_cli.commands.separation.words import state_in_words
from etptcf_cli.config.job import Job, Layer
from etptcf_cli.errors import NotConvergedError, ToleranceError
from etptcf_cli.keys import UNCERTAIN, Config, State
from etptcf_cli.numerics.quadrature import Rule
from etptcf_cli.output.points import ParentNodes, TemperatureRange, joined

_BLOCK, _COSTLY_BLOCK = 100, 20  # states; those of a tail that needs a cut have many phases
_FEW_STATES = 6  # up to so many are as quick to flash from nothing


class SeparationCommand(Calculation[SeparationResult]):
    result_type = SeparationResult
    reads = ("state.", "temperature.", "separation.", "uncertain.")
    defaults: ClassVar[Layer] = {"numerics.tolerance": 1e-3, "separation.shares": [0.001, 0.01, 0.1, 0.5]}
    uses_cores = True
    fluid_type = WholeSample

    def __init__(self, job: Job, observer: Observer | None = None) -> None:
        super().__init__(job, observer)
        self.sample = sample = cast(WholeSample, self.fluid)
        self.states = sample.given_states
        temperatures = [*sample.temperature_range, *self.states[0]]
        if job.config.model.kernel == "yukawa" and sample.config.distribution.sigma_max == math.inf:
            raise sample.error('a Yukawa fit cannot cover a parent with no largest size. Use kernel = "exact".')
        self.check_fit(min(temperatures), max(temperatures))
        has_own_range = sample.has_map and not sample.maps_the_field
        sample.check_coupling(min(temperatures), "temperature.min" if has_own_range else "state.temperature")
        self.is_costly = bool(cuts_of(sample, min(temperatures), max(temperatures))[0].size)
        self.material = material_by_size(sample)
        asked = job.config.separation.range
        is_wanted = len(self.states[0]) <= MOST_BY_DEFAULT if asked is None else asked
        self.has_range = is_wanted and not remarks.unmeasured_settings(sample)
        self.has_sensitivity = bool(is_wanted and job.config.uncertain and len(self.states[0]))
        if self.has_sensitivity:
            check_ends(sample, self.reads)
        self._blocks: dict[int, Block] = {}
        self._amended: Shares | None = None
        """The states of all blocks, with what other inputs add to them."""
        self._cut_error_of_inputs = 0.0
        self._stage = Stage("")
        self.diluted: list[cautions.DenseLiquid] = []
        self.map: MapMaker | None = None

    @classmethod
    def why_unused(cls, config: Config, key: str) -> str | None:
        if key == "separation.shares" and not config.asks_for_a_map:
            return "with [state] and no [temperature], there is no map"
        if key == "separation.range" and config.state == State():
            return "only the states under [state] have a range"
        if key == "separation.threshold_share" and not config.field:
            return "the config has no [field]"
        return super().why_unused(config, key)

    @classmethod
    def dropped_settings(cls, job: Job) -> Iterator[str]:
        for entry in dict.fromkeys(key for layer in job.origin.layers for key in layer if key.startswith(UNCERTAIN)):
            if entry.removeprefix(UNCERTAIN) not in (job.config.uncertain or ()):
                yield f"{entry} is left out, since it does not hold the value that the command line gave."

    def plots(self) -> dict[str, str]:
        wanted = {"sizes": len(self.states[0]) and self.sample.has_map, "sensitivity": self.has_sensitivity}
        return super().plots() | {f"-{view}.png": view for view in wanted if wanted[view]}

    @property
    def blocks(self) -> list[Block]:
        return [self._blocks[index] for index in sorted(self._blocks)]

    @property
    def shares(self) -> Shares:
        if self._amended:
            return self._amended
        return joined([block.states for block in self.blocks]) if self._blocks else no_shares(self.material)

    def _say(self, words: str = "", states: int = 0) -> None:
        self._stage = Stage(words or self._stage.words, self._stage.states + states)
        self.tell(self._stage)

    @property
    def _errors(self) -> tuple[float, float]:
        """The largest from the nodes, and from the cut."""
        parts: list[Block | MapMaker] = [*self.blocks, *filter(None, [self.map])]
        return max([0.0, *(each.node_error for each in parts)]), max([0.0, *(each.cut_error for each in parts)])

    def _work(self, sample: WholeSample, seed: Seed | None = None) -> list[Callable[[], Block]]:
        (temperature, density), size = self.states, _COSTLY_BLOCK if self.is_costly else _BLOCK
        parts = [(temperature[i : i + size], density[i : i + size]) for i in range(0, len(density), size)]
        return [partial(solve_block, sample, self.material, self.has_range, seed, each) for each in parts]

    def _verdicts_with_no_field(self) -> NDArray[np.str_]:
        """They rest on the same ranges as those in the field, so that the two can be compared."""
        self.tell(Stage("solving the states with no field"))
        sample = without_field(self.sample)
        blocks = dict(self.workers.each(self._work(sample)))
        states = joined([blocks[index].states for index in sorted(blocks)])
        if sample.config.uncertain and states.solved.all():
            states = with_sensitivity(sample, states, self.workers).states
        assert states.verdict is not None
        return np.where(states.solved, states.verdict, str(Verdict.CANNOT_TELL))

    def _solve_states(self) -> None:
        count = len(self.states[0])
        self.tell(Stage("solving the states"))
        are_many = self.is_costly and count > _FEW_STATES and not self.has_range
        work = self._work(self.sample, seed_of(self.sample, self.states) if are_many else None)
        for index, block in self.workers.each(work):
            self._blocks[index] = block
            if len(work) > 1:
                self.tell(GridStep(sum(len(each.states) for each in self._blocks.values()), count))
        self.diluted = cautions.diluted(self.sample, [liquid for block in self.blocks for liquid in block.liquids])
        if self.has_sensitivity and self.shares.solved.all():
            self.tell(Stage("solving the ends of the uncertain inputs"))
            self._amended, self._cut_error_of_inputs = with_sensitivity(self.sample, self.shares, self.workers)
        if self.has_range and self.sample.config.field:
            self._amended = replace(self.shares, verdict_with_no_field=self._verdicts_with_no_field())

    def _accept(self) -> None:
        tolerance, unsolved = self.sample.tolerance, self.shares[~self.shares.solved]
        failed = [*zip(unsolved.temperature, unsolved.parent_packing_fraction, strict=True)]
        failed += self.map.failed if self.map else []
        if failed:
            more = f", nor in {len(failed) - 1} more states" if len(failed) > 1 else ""
            raise NotConvergedError(f"The flash did not converge at {state_in_words(self.sample, *failed[0])}{more}.")
        if self._errors[0] > tolerance:
            raise ToleranceError(
                f"The estimated error of a share is {self._errors[0]:.1e}, above numerics.tolerance = {tolerance:g}. "
                "A larger tolerance would accept this result."
            )

    def _on_states(self) -> tuple[str, ...]:
        answers = words.on_states(self.sample, self.shares, self.material)
        return *answers, *(words.on_dense_liquid(self.sample, each) for each in self.diluted)

    def record(self, shared: dict[str, Any]) -> SeparationResult:
        sample, maker, blocks = self.sample, self.map, self.blocks
        share_map, mesh = maker.tables() if maker else (None, None)
        solved_on = blocks[-1].rule if blocks else maker.rule if maker else None
        rule = solved_on or Rule(self.material.core[:1], np.zeros(1))
        parent = ParentNodes(sample.core_shell.sigma(rule.sizes), rule.weights, dipole=sample.dipoles(rule))
        on_error = remarks.in_a_line(sample, parent, on_dipoles=not words.is_unconfirmed(self.shares))
        map_notes, last_warnings = list[str](), list[str]()
        if shared["complete"]:
            last_warnings += cautions.on_cut(sample, self._errors[1])
        last_warnings += cautions.on_cut_of_other_inputs(sample, self._cut_error_of_inputs)
        if maker and share_map and mesh and shared["complete"]:
            map_notes += words.on_map(sample, share_map, self.shares, maker.test)
            last_warnings += cautions.on_gaps(share_map, mesh)
        return SeparationResult(
            error_estimate=max(self._errors) if solved_on else None,
            warnings=(
                *(cautions.on_unused_range(sample) if sample.maps_the_field else remarks.on_report(sample)),
                *cautions.on_unused_inputs(sample, self.has_sensitivity),
                *(each for block in blocks for each in block.warnings),
                *(maker.warnings if maker else ()),
                *last_warnings,
            ),
            notes=(
                *self._on_states(),
                *map_notes,
                *dict.fromkeys(note for block in blocks for note in block.notes),
                *remarks.on_field(sample.config, self.shares.langevin_susceptibility),
                *remarks.on_shells(sample),
                *sample.notes,
                *([remarks.left_out(sample)] if sample.laboratory else []),
            ),
            theory_error=None if self.has_range and not sample.has_map else on_error,
            parent=parent,
            temperature_range=TemperatureRange(*sample.temperature_range) if sample.has_map else None,
            states=self.shares,
            material=self.material,
            map=share_map,
            mesh=mesh,
            map_test=maker.test if maker else None,
            lines=maker.lines() if maker else tabulate_lines(sample, []),
            points=maker.points() if maker else tabulate_lines(sample, []),
            **shared,
        )

    def solve(self) -> None:
        if self.is_costly and (self.sample.has_map or self.has_sensitivity or len(self.states[0]) > _COSTLY_BLOCK):
            self.workers.start(type(self))
        if len(self.states[0]):
            self._solve_states()
        if self.sample.has_map:
            if answers := self._on_states():
                self.tell(Answered(answers))
            self.map = MapMaker(self.sample, self.workers, self._say)
            with counting_states(partial(self._say, "")):
                self.map.make(self.shares[self.shares.solved])
        self._accept()
