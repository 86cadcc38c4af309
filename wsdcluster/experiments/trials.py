"""From a config's experiments to its trials.

A trial makes one model: it is one method of one experiment, with one value for each axis. An axis is a key
of the experiment's `grid`, or one that it inherits through `from:NAME` from an earlier experiment.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_table import WordTable
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.disambiguation.methods import build_chain
from wsdcluster.errors import SettingError, did_you_mean
from wsdcluster.experiments.config import NULLS, REFERENCE, Config
from wsdcluster.experiments.config_file import ConfigFile, checked, merged
from wsdcluster.experiments.fitting import methods_used
from wsdcluster.experiments.input_paths import references, with_variables_expanded
from wsdcluster.tables.given_tables import (
    ANY_RELATION,
    ClassPair,
    GivenClasses,
    GivenTable,
    GivenWords,
)

MAX_TRIALS = 10_000
_MADE_BY: dict[str | None, type[WordTable]] = {
    "cluster": WordClasses,
    "thesaurus": Thesaurus,
    "vectors": WordVectors,
}


class Axis(NamedTuple):
    """Two experiments that list the same values for a key share that axis, so their trials pair up."""

    key: str
    values: str


class AxisValue(NamedTuple):
    """A trial's value on an axis, and the experiment from which it has that axis."""

    value: Any
    experiment: str


Positions = dict[Axis, AxisValue]


@dataclass(frozen=True)
class Trial:
    """The config of one model.

    Attributes:
        entry: The number of its experiment in the config.
        positions: Its place on each axis.
        sources: For each `from:NAME` that it reads, the number of the earlier trial, from 0.
        method_axis: If its experiment has several methods, the axis that those are to later trials.
    """

    config: Config
    experiment: str
    entry: int = 0
    positions: Positions = field(default_factory=dict)
    sources: dict[str, int] = field(default_factory=dict)
    method_axis: Axis | None = None

    @property
    def grid_point(self) -> dict[str, Any]:
        """The values by key. Where two axes have one key, the inherited one has its experiment in front."""
        keys = [axis.key for axis in self.positions]
        return {
            axis.key
            if keys.count(axis.key) == 1 or origin == self.experiment
            else f"{origin}.{axis.key}": value
            for axis, (value, origin) in self.positions.items()
        }

    @property
    def title(self) -> str:
        values = (f"{key.rpartition('.')[2]}={value}" for key, value in self.grid_point.items())
        return " ".join([self.experiment, *self.config.methods, *values]).strip()

    def inherited_positions(self) -> Positions:
        if not self.method_axis:
            return self.positions
        return self.positions | {self.method_axis: AxisValue(self.config.method, self.experiment)}


def trials_of(file: ConfigFile) -> list[Trial]:
    """Every experiment, grid point and method, each checked before any is run."""
    trials: list[Trial] = []
    for entry, name, content, experiment in file.experiments():
        with file.locating_errors("experiments", str(entry)):
            if experiment.experiments or not all(experiment.grid.values()):
                raise SettingError("experiments cannot nest, and each grid key needs a value.")
            points = math.prod(map(len, experiment.grid.values()))
            _require_few_trials(len(trials) + points * max(1, len(experiment.methods)))
            earlier, method_axis = list(trials), None
            if len(experiment.methods) > 1:
                method_axis = Axis(f"{name}.{name}_method", repr(experiment.methods))
            for config, own in _grid_configs(name, content, experiment.grid):
                for positions, sources in _joined(own, _candidates(config, earlier), earlier):
                    trials.append(Trial(config, name, entry, positions, sources, method_axis))
                _require_few_trials(len(trials))
    if not trials:
        raise SettingError("every experiment was skipped. Set the variables that they name.")
    return trials


def _grid_configs(
    name: str, content: dict[str, Any], grid: dict[str, list[Any]]
) -> Iterator[tuple[Config, Positions]]:
    """A checked config for each method and grid point of an experiment, unless the point is idle for it."""
    axes, seen = {key: Axis(key, repr(values)) for key, values in grid.items()}, set()
    for values in product(*grid.values()):
        point = {key: None if v in NULLS else v for key, v in zip(grid, values, strict=True)}
        shared = Config.of(with_variables_expanded(merged({**content, "grid": {}}, point)))
        # Without any method there is still one trial, of the task's default.
        for methods in [[method] for method in shared.methods] or [[]]:
            config = checked(replace(shared, methods=methods))
            own = {axes[k]: AxisValue(v, name) for k, v in point.items() if not _ignores(config, k)}
            if (identity := repr((methods, own))) not in seen:
                seen.add(identity)
                yield config, own


def _require_few_trials(count: int) -> None:
    if count > MAX_TRIALS:
        raise SettingError(
            f"the config asks for more than {MAX_TRIALS:,} trials. Use a smaller grid."
        )


def _ignores(config: Config, key: str) -> bool:
    """Whether the key is a setting of a method that the trial does not use."""
    section, method, *_ = *key.split("."), ""
    return section == "settings" and bool(method) and method not in methods_used(config)


def _candidates(config: Config, earlier: Sequence[Trial]) -> dict[str, list[int]]:
    """For each experiment whose results the config reads, the numbers of its trials."""
    found = {}
    for name in dict.fromkeys(references(config)):
        numbers = [number for number, trial in enumerate(earlier) if trial.experiment == name]
        if not numbers:
            known = dict.fromkeys(trial.experiment for trial in earlier if trial.experiment)
            raise SettingError(
                f"{REFERENCE}{name} names no earlier experiment.{did_you_mean(name, known)}"
            )
        if len({earlier[number].entry for number in numbers}) > 1:
            raise SettingError(
                f"{REFERENCE}{name} could mean several experiments. Give each a name of its own."
            )
        found[name] = numbers
    if not any(path.startswith(REFERENCE) for path in config.tables):
        return found
    for name in found.keys() - references(replace(config, tables=[])):
        found[name] = [n for n in found[name] if may_use(config, earlier[n].config)]
    return {name: numbers for name, numbers in found.items() if numbers}


def _joined(
    positions: Positions, candidates: dict[str, list[int]], earlier: Sequence[Trial]
) -> list[tuple[Positions, dict[str, int]]]:
    """Each choice of one trial for each name that agrees on all shared axes, with the joint positions."""
    choices: list[tuple[Positions, dict[str, int]]] = [(positions, {})]
    for name, numbers in candidates.items():
        inherited = [(number, earlier[number].inherited_positions()) for number in numbers]
        choices = [
            (theirs | own, sources | {name: number})
            for (own, sources), (number, theirs) in product(choices, inherited)
            if all(own[axis].value == theirs[axis].value for axis in own.keys() & theirs.keys())
        ]
        _require_few_trials(len(choices))
    return choices


@dataclass(frozen=True)
class _PlannedWords:
    """What a method asks of a table in order to choose it."""

    kind: str
    feature_source: str
    has_tree: bool = True


def planned_table(name: str, source: Config) -> GivenTable | None:
    """Stands for the table that a trial has yet to learn. None if it learns none."""
    if not (kind := _MADE_BY.get(source.task)):
        return None
    words: Any = _PlannedWords(kind.kind, kind.feature_source)
    if kind is WordClasses:
        return GivenClasses(name, None, {ANY_RELATION: ClassPair(words, words)})
    return GivenWords(name, None, words)


def may_use(config: Config, source: Config) -> bool:
    """Whether a trial could use the table of the trial `source`, as far as its kind tells."""
    table = planned_table("", source)
    if not (table and config.disambiguates):
        return True
    return any(
        method.is_from_another_package() or method.tables_used([table], config.task or "pp")
        for method in build_chain("+".join(methods_used(config)), config.settings)
    )
