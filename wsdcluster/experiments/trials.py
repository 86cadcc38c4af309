"""From a config's experiments to its trials.

A trial makes one model: it is one method of one experiment, with one value for each axis. An axis is a key
of the experiment's `grid`, or one that it inherits through `from:NAME` from an earlier experiment.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from wsdcluster.errors import SettingError, did_you_mean
from wsdcluster.experiments.config import REFERENCE, Config
from wsdcluster.experiments.input_paths import references

MAX_TRIALS = 10_000


class Axis(NamedTuple):
    """Two experiments that list the same values for a key share that axis, so their trials pair up."""

    key: str
    values: str


class AxisValue(NamedTuple):
    """A trial's value on an axis, and the experiment from which it has that axis."""

    value: Any
    experiment: str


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
    positions: dict[Axis, AxisValue] = field(default_factory=dict)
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

    def inherited_positions(self) -> dict[Axis, AxisValue]:
        if not self.method_axis:
            return self.positions
        return self.positions | {self.method_axis: AxisValue(self.config.method, self.experiment)}


def add_trials(
    trials: list[Trial],
    name: str,
    entry: int,
    experiment: Config,
    points: Iterator[tuple[Config, dict[str, Any]]],
) -> None:
    """Append an experiment's trials. `points` has a config for each of its own grid points and methods."""
    axes = {key: Axis(key, repr(values)) for key, values in experiment.grid.items()}
    has_methods = len(experiment.methods) > 1
    method_axis = Axis(f"{name}.{name}_method", repr(experiment.methods)) if has_methods else None
    earlier, seen = list(trials), set()
    for config, point in points:
        own = {axes[k]: AxisValue(v, name) for k, v in point.items() if not _ignores(config, k)}
        if (identity := repr((config.methods, own))) in seen:
            continue
        seen.add(identity)
        joined = list(_joined(own, _candidates(config, earlier), earlier))
        for positions, sources in joined:
            trials.append(Trial(config, name, entry, positions, sources, method_axis))
        require_few_trials(len(trials))


def require_few_trials(count: int) -> None:
    if count > MAX_TRIALS:
        raise SettingError(
            f"the config asks for more than {MAX_TRIALS:,} trials. Use a smaller grid."
        )


def _ignores(config: Config, key: str) -> bool:
    """Whether the key is a setting of a method that the trial does not use."""
    section, method, *_ = *key.split("."), ""
    if section != "settings" or not method:
        return False

    from wsdcluster.experiments.learners import methods_used  # It imports torch.

    return method not in methods_used(config)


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

    from wsdcluster.experiments.run_tables import may_use  # It imports torch.

    otherwise_read = references(replace(config, tables=[]))
    return {
        name: own
        for name, numbers in found.items()
        if (
            own := [
                n for n in numbers if name in otherwise_read or may_use(config, earlier[n].config)
            ]
        )
    }


def _joined(
    positions: dict[Axis, AxisValue], candidates: dict[str, list[int]], earlier: Sequence[Trial]
) -> Iterator[tuple[dict[Axis, AxisValue], dict[str, int]]]:
    """Each choice of one trial for each name that agrees on all shared axes, with the joint positions."""
    choices: list[tuple[dict[Axis, AxisValue], dict[str, int]]] = [(positions, {})]
    for name, numbers in candidates.items():
        inherited = [(number, earlier[number].inherited_positions()) for number in numbers]
        choices = [
            (theirs | own, sources | {name: number})
            for (own, sources), (number, theirs) in product(choices, inherited)
            if all(own[axis].value == theirs[axis].value for axis in own.keys() & theirs.keys())
        ]
        require_few_trials(len(choices))
    return iter(choices)
