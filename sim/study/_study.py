"""A study: which estimators are to see how many replicates of which cells."""

import dataclasses
import itertools
import math
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Field, TypeAdapter
from pydantic.dataclasses import dataclass

from estimators import InputError
from estimators._panel import MAX_SIDE
from estimators.methods._table import check_shape
from sim.model._cell import Cell, Design, parameters
from sim.model._settings import STRICT, Autocorrelation, Count, Label, NoiseCase, Strength, Whole, changed, digest
from sim.study._estimators import CommonOptions, Entries, Estimator, parse_methods
from sim.study._plugins import Plugin

MAX_CELLS = 10_000
MAX_RESULTS = 50_000_000


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice; remove one")
    return values


_Item = TypeVar("_Item")
Axis = Annotated[list[_Item], Field(min_length=1), AfterValidator(_distinct)]
Side = Annotated[Count, Field(le=MAX_SIDE)]


@dataclass(frozen=True, config=STRICT)
class Grid:
    noise_case: Axis[NoiseCase]
    a: Axis[Autocorrelation]
    strength: Axis[tuple[Strength, Strength]]
    shape: Axis[tuple[Side, Side]]
    n: Axis[Annotated[Count, Field(le=10**9)]]


@dataclass(frozen=True, config=STRICT)
class Study:
    """The part of the configuration that decides results. `sources` holds the digests of users' code."""

    name: Label
    grid: Grid
    design: Design
    scenarios: dict[Label, dict[str, Any]]
    methods: Entries
    estimator: CommonOptions
    replicates: Annotated[Count, Field(le=1_000_000)]
    seed: Annotated[Whole, Field(lt=2**63)]
    precision: Literal["float32", "float64"]
    sources: dict[str, str] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        cells = math.prod(map(len, self._axes)) * max(1, len(self.scenarios))
        if cells > MAX_CELLS or cells * self.replicates * len(self.methods) > MAX_RESULTS:
            raise InputError(
                f"{cells:,} cells x {self.replicates:,} replicates x {len(self.methods)} methods is past the "
                f"limit of {MAX_CELLS:,} cells and {MAX_RESULTS:,} results. Split the study."
            )
        for n, dims, estimator in itertools.product(self.grid.n, self.grid.shape, self.estimators):
            if not estimator.plugin:
                check_shape(estimator.method, estimator.options, n, dims)
        self.sources.update({plugin.target: plugin.source for plugin, _ in self._plugins})

    @property
    def _axes(self) -> list[list[Any]]:
        return list(dataclasses.asdict(self.grid).values())

    @cached_property
    def designs(self) -> dict[str, Design]:
        """The design of each scenario. A study without scenarios has one, with an empty name."""
        base = dataclasses.asdict(self.design)
        merged = {name: base | changes for name, changes in (self.scenarios or {"": {}}).items()}
        return TypeAdapter(dict[str, dict[str, Design]]).validate_python({"scenarios": merged})["scenarios"]

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        return tuple(
            Cell(a, noise_case, delta, omega, p, q, n, design, scenario)
            for scenario, design in self.designs.items()
            for noise_case, a, (delta, omega), (p, q), n in itertools.product(*self._axes)
        )

    @cached_property
    def estimators(self) -> tuple[Estimator, ...]:
        return parse_methods(self.methods, self.estimator, self.precision, self.sources)

    @property
    def _plugins(self) -> list[tuple[Plugin, tuple[str, ...]]]:
        generators = {cell.scenario: self.generator(cell) for cell in self.cells}.values()
        return [(e.plugin, ("y",)) for e in self.estimators if e.plugin] + [
            (plugin, ("cell", "rng")) for plugin in generators if plugin
        ]

    def check_plugins(self) -> None:
        for plugin, arguments in self._plugins:
            plugin.check(*arguments)

    def generator(self, cell: Cell) -> Plugin | None:
        return Plugin.from_entry(cell.design.generator, self.sources) if cell.design.generator else None

    def identity(self, cell: Cell) -> dict[str, Any]:
        """Everything that can change this cell's panels. Names cannot."""
        settings = changed(dataclasses.replace(cell.design, name=Design().name), Design())
        if generator := self.generator(cell):
            settings = {"generator": dataclasses.asdict(generator)}
        return {"seed": self.seed, **parameters(cell), **settings}

    def key(self, cell: Cell) -> str:
        return digest(self.identity(cell))

    def as_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = TypeAdapter(Study).dump_python(self, mode="json")
        return values
