"""Handing the `tables` of a config to its trials.

A table is word classes, a thesaurus or vectors for a disambiguation method to use. A trial is one
method, or back-off chain, with one choice of settings. Each trial gets the tables that it can use,
and a table that no trial can use is an error.
"""

from collections.abc import Sequence

from wsdcluster.config.config_file import Trial
from wsdcluster.config.input_cache import InputCache
from wsdcluster.config.schema import Config
from wsdcluster.config.steps import Steps
from wsdcluster.disambiguation import table_use
from wsdcluster.disambiguation.methods import SUPERVISED, UNSUPERVISED, build_chain
from wsdcluster.errors import SettingError
from wsdcluster.tables.given_tables import GivenTable, open_table


class RunTables:
    """Opens each table once. One named `from:NAME` exists only after that experiment has run."""

    def __init__(self, trials: Sequence[Trial], steps: Steps, cache: InputCache) -> None:
        self._configs = [trial.config for trial in trials]
        self._steps, self._cache = steps, cache
        self._opened: dict[str, GivenTable] = {}
        self._unchecked = dict.fromkeys(path for each in self._configs for path in each.tables)

    def used_by(self, config: Config) -> list[GivenTable]:
        """The tables that a trial lists and that some method of its chain uses."""
        if config.tags_senses:
            return [self._open(path, config) for path in dict.fromkeys(config.tables)]
        return self._chain_and_tables(config)[1] if config.disambiguates and config.tables else []

    def refuse_unused(self) -> None:
        """Raise an error for a table that no trial uses. Call this before each trial.

        A table is checked as soon as the trials that list it have all their tables and inputs.
        """
        for path in list(self._unchecked):
            listing = [each for each in self._configs if each.takes_tables and path in each.tables]
            if not listing:
                raise SettingError(
                    f"no experiment uses the table {path}: only pp, compound and senses do."
                )
            if not all(map(self._is_ready, listing)):
                continue
            del self._unchecked[path]
            table = self._open(path, listing[0])
            if not any(table in self.used_by(config) for config in listing):
                chains = dict.fromkeys(self._chain_and_tables(config)[0] for config in listing)
                raise table_use.unused_table(table, list(chains))

    def _is_ready(self, config: Config) -> bool:
        return all(map(self._steps.is_ready, (*config.tables, *config.train)))

    def _open(self, path: str, config: Config) -> GivenTable:
        if path not in self._opened:
            file, encoding = self._steps.resolve_reference(path), config.read.get("encoding")
            self._opened[path] = open_table(file, name=path, encoding=encoding)
        return self._opened[path]

    def _chain_and_tables(self, config: Config) -> tuple[str, list[GivenTable]]:
        """The labelled input is read, because it decides the task and the default chain."""
        train = list(map(self._steps.resolve_reference, config.train))
        training = self._cache.labelled(config.model_copy(update={"train": train}))
        has_labels = training.trees or any(case.gold is not None for case in training.cases)
        chain = config.method or (SUPERVISED if has_labels else UNSUPERVISED)
        tables = [self._open(path, config) for path in dict.fromkeys(config.tables)]
        used_by = table_use.methods_by_table(
            build_chain(chain, config.settings), tables, training.task
        )
        return chain, [table for table, methods in used_by.items() if methods]
