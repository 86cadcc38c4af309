"""A config's trials, checked and fingerprinted before any of them runs.

A trial's fingerprint says when its model can be reused. It covers the settings, the content of each
input file, and this package's code. `from:NAME` contributes the fingerprint of its own trial, so a change
to one step also invalidates those that read it. A trial's key says when its results can be reused too,
and covers its test sets and its place in the config as well.

Each trial gets the `tables` that it can use, and a table that no trial can use is an error.
"""

import hashlib
import os
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any

from wsdcluster.core import launcher
from wsdcluster.core.device import resolve_device
from wsdcluster.core.files import PathLike, file_stamps, is_stream
from wsdcluster.core.progress import log, silenced
from wsdcluster.disambiguation import chain_tables
from wsdcluster.disambiguation.chain_tables import unused_table
from wsdcluster.disambiguation.methods import METHODS, SUPERVISED, UNSUPERVISED, build_chain
from wsdcluster.errors import SettingError
from wsdcluster.experiments.config import REFERENCE, Config
from wsdcluster.experiments.config_file import ConfigFile
from wsdcluster.experiments.evaluate import Gold
from wsdcluster.experiments.fitting import (
    InputCache,
    check_settings,
    methods_used,
    require_input,
    uses_seed,
)
from wsdcluster.experiments.input_paths import (
    content_hashes,
    input_files,
    map_paths,
    without_common_folder,
)
from wsdcluster.experiments.trials import Trial, planned_table, trials_of
from wsdcluster.io.detection import detected
from wsdcluster.io.sources import find_nltk_data, resolve
from wsdcluster.senses.sense_labels import Labels
from wsdcluster.tables.given_tables import (
    GivenTable,
    open_table,
)
from wsdcluster.tables.wordnet import DEBIAN_FOLDER, NO_WORDNET, find_wordnet

_KEYS_NOT_AFFECTING_MODEL = {
    "name", "test", "exclude", "folds", "compare", "optional", "reuse", "threads", "memory",
}  # fmt: skip
_NLTK_RESOURCES = ("corpora/wordnet", "taggers/averaged_perceptron_tagger_eng")


class Study:
    """The attributes that are lists have an item for each trial.

    Attributes:
        configs: Without the tables that a trial is known not to use. Paths may be `from:NAME`.
        grid_points: As results show them, without absolute paths.
        fingerprints: Of the models.
        keys: Of the models together with their results.
    """

    def __init__(
        self, config: PathLike | Mapping[str, Any], overrides: Sequence[str] | Mapping[str, Any]
    ) -> None:
        self.file = ConfigFile.read(config).override(overrides)
        self.trials, self.shared = trials_of(self.file), self.file.config()
        self.name = self.shared.name or "run"
        self.inputs = {path for trial in self.trials for path in input_files(trial.config)}
        self.cache = InputCache()
        self._opened: dict[str, GivenTable] = {}
        for trial in self.trials:
            _check(trial)
        self.configs = list(map(self._with_useful_tables, self.trials))
        self._refuse_unused_tables()
        self.grid_points = without_common_folder([trial.grid_point for trial in self.trials])
        self.fingerprints: list[str] = []
        self.keys: list[str] = []
        equal_trials: Counter[str] = Counter()
        hashes = Fingerprints()
        for trial, own in zip(self.trials, self.configs, strict=True):
            of_sources = {REFERENCE + x: self.fingerprints[at] for x, at in trial.sources.items()}
            self.fingerprints.append(hashes.of_model(own, of_sources))
            key = hashes.of_results(trial, self.fingerprints[-1], of_sources)
            equal_trials[key] += 1
            self.keys.append(f"{key}-{equal_trials[key]}")
        self._warn_of_idle_seeds()

    def check_inputs(self) -> None:
        """Read the labelled files, and the start of every other. A pipe is left alone."""
        inputs_of = attrgetter("task", "train", "corpus", "test", "labels", "read", "wordnet")
        for config in {repr(inputs_of(x)): x for x in self.configs}.values():
            own: dict[str, Any] = {
                key: [x for x in getattr(config, key) if _can_be_read_now(x)]
                for key in ("train", "corpus", "test", "labels")
            }
            options = config.options
            with silenced():
                if config.wordnet:
                    find_wordnet(config.wordnet)
                if not config.disambiguates:
                    detected(own["train"], options)
                    Labels.read(own["labels"] or None, options)
                    continue
                task = self.cache.labelled(replace(config, **own)).task
                detected(own["corpus"], replace(options, format=None))
                for test in own["test"]:
                    self.cache.once(Gold.of, test, task, **config.reading_of_tests)

    def open_tables(
        self, config: Config, paths: list[str], names: Sequence[str] = ()
    ) -> list[GivenTable]:
        """`names` are what the user called them. Each is kept for as long as the next trial lists it too."""
        encoding = config.read.get("encoding")
        self._opened = {
            path: self._opened.get(path) or open_table(path, name=name, encoding=encoding)
            for path, name in zip(paths, names or paths, strict=True)
        }
        return list(self._opened.values())

    def used_tables(self, config: Config, tables: list[GivenTable]) -> list[GivenTable]:
        """Those that some method of the trial uses."""
        if not (config.disambiguates and tables):
            return tables
        # The labelled input decides the task and the default chain.
        training = self.cache.labelled(config)
        has_labels = training.trees or any(case.gold is not None for case in training.cases)
        chain = build_chain(
            config.method or (SUPERVISED if has_labels else UNSUPERVISED), config.settings
        )
        used_by = chain_tables.methods_by_table(chain, tables, training.task)
        return [table for table, methods in used_by.items() if methods]

    def _with_useful_tables(self, trial: Trial) -> Config:
        config = trial.config
        if not config.takes_tables:
            return replace(config, tables=[])
        planned = {f"{REFERENCE}{name}" for name in trial.sources}
        paths = list(
            dict.fromkeys(x for x in config.tables if x in planned or not x.startswith(REFERENCE))
        )
        tables = self.open_tables(config, [x for x in paths if x not in planned])
        if all(map(_can_be_read_now, config.train)):
            useful = {table.name for table in self.used_tables(config, tables)}
            paths = [path for path in paths if path in planned or path in useful]
        return replace(config, tables=paths)

    def _refuse_unused_tables(self) -> None:
        configs = [trial.config for trial in self.trials]
        used = {path for config in self.configs for path in config.tables}
        for path in (path for config in configs for path in config.tables if path not in used):
            listing = [x for x in configs if x.takes_tables and path in x.tables]
            if not listing:
                raise SettingError(
                    f"no experiment uses the table {path}: only pp, compound and senses do."
                )
            sources = [x.config for x in self.trials if f"{REFERENCE}{x.experiment}" == path]
            planned = planned_table(path, sources[0]) if sources else None
            chains = dict.fromkeys(config.method or "the default method" for config in listing)
            raise unused_table(planned or self.open_tables(listing[0], [path])[0], list(chains))

    def _warn_of_idle_seeds(self) -> None:
        idle = {
            " ".join([trial.experiment, *methods_used(trial.config)]).strip(): None
            for trial in self.trials
            if any(
                axis.key == "seed" and at.experiment == trial.experiment
                for axis, at in trial.positions.items()
            )
            and not uses_seed(trial.config)
        }
        for name in idle:
            log.warning("The seed changes nothing in %s, which is learned only once.", name)


class Fingerprints:
    """Those of one study's trials. Each input is read once."""

    def __init__(self) -> None:
        # New in each job, for what has to run every time.
        self._once = launcher.job_id() or uuid.uuid4().hex
        self._of_input = cache(self._read_input)
        self._of_place = cache(lambda place: file_stamps(Path(place).expanduser()))

    def of_model(self, config: Config, of_sources: Mapping[str, str]) -> str:
        """`of_sources` has the fingerprint of each `from:NAME`."""
        names = methods_used(config)
        if config.disambiguates and any(METHODS[name].is_from_another_package() for name in names):
            return _hash(self._once, config)
        untested = replace(config, test=[])
        keys = map_paths(untested, lambda path: of_sources.get(path) or self._of_input(path))
        keys = {key: value for key, value in keys.items() if key not in _KEYS_NOT_AFFECTING_MODEL}
        # Changing the settings of a method that this trial does not use must not rerun it.
        keys["settings"] = {name: keys["settings"].get(name, {}) for name in names}
        keys["seed"] = config.seed if uses_seed(config) else None
        keys["device"] = resolve_device(config.device).type
        encoders = config.encoder, config.settings.get("senses", {}).get("encoder")
        places = [*map(find_nltk_data, _NLTK_RESOURCES), DEBIAN_FOLDER, *encoders]
        return _hash(keys, [self._of_place(place) for place in places if place], _code_hash())

    def of_results(self, trial: Trial, of_model: str, of_sources: Mapping[str, str]) -> str:
        tests = [of_sources.get(path) or self._of_input(path) for path in trial.config.test]
        keys = trial.config.as_dict("reuse", "threads", "memory", "device")
        return _hash(of_model, tests, keys, trial.experiment, trial.grid_point)

    def _read_input(self, path: str) -> Any:
        if path == NO_WORDNET:
            return path
        if path == "-" or is_stream(Path(path).expanduser()):
            return self._once, path
        return [source.name for source in resolve(path)], content_hashes([path])


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def _code_hash() -> str:
    """Of the package's source and examples, since a version number need not change with them."""
    package = Path(__file__).parent.parent
    files = sorted(path for pattern in ("*.py", "*.txt") for path in package.rglob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _check(trial: Trial) -> None:
    config = trial.config
    try:
        check_settings(config)
        if config.folds and not config.disambiguates:
            raise SettingError("folds apply to the tasks pp and compound. Give `test` instead.")
        require_input(config)
    except SettingError as error:
        raise SettingError(f"{trial.title}: {error}" if trial.title else str(error)) from error


def _can_be_read_now(path: str) -> bool:
    return not (path.startswith(REFERENCE) or path == "-" or is_stream(os.path.expanduser(path)))
