"""Reading the results of a finished run of a config from its folder. This needs no torch."""

import html
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wsdcluster.core.display import html_table
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import FORMAT_VERSION
from wsdcluster.errors import InputError
from wsdcluster.experiments.study_table import StudyTable, readable_tables, result_rows


@dataclass
class Run:
    """A finished run of a config, as `run` returns it. In Jupyter it shows as a table.

    Attributes:
        folder: Holds `config.yaml`, `environment.json`, `metrics.json` and `models/`.
        name: The config's `name`, or else that of its file, or "run".
        results: A dict for each trial and test set, as in `metrics.json`. A trial is one method
            with one value of each `grid` key. Besides the figures of `evaluate`, a result has its
            `experiment`, `method`, `grid` values and `test`, the `model` file within the folder,
            the model's `summary`, `training_seconds`, and whether the model was `reused`.
    """

    folder: Path
    name: str
    results: list[dict[str, Any]]

    @classmethod
    def open(cls, folder: PathLike) -> "Run":
        """Read the run in a folder. Raises `InputError` if its metrics are missing or damaged."""
        file = Path(folder, "metrics.json")
        try:
            content = json.loads(file.read_text(encoding="utf-8"))
            if content["format_version"] > FORMAT_VERSION:
                raise InputError("was written by a newer release. Upgrade wsdcluster.", file)
            return cls(Path(folder), content["name"], content["results"])
        except (OSError, KeyError, TypeError, UnicodeError, json.JSONDecodeError) as error:
            raise InputError(
                "is missing or damaged. Give a folder written by `run`.", file
            ) from error

    def rows(self) -> list[dict[str, Any]]:
        """The main figures of each result, with its grid point as one string. `table` has more.

        `coverage` and `precision` leave out what a chain's `default` or `preposition` decided.
        """
        return result_rows(self.results)

    def table(
        self, *, each_seed: bool = False, baseline: Mapping[str, Any] | None = None
    ) -> list[dict[str, Any]]:
        """Rows with a column for each grid key, in which the seeds are summarised.

        A figure is then the mean over the `seeds`, and the column `FIGURE_sd` has its standard deviation.
        Rows with the same test cases get their `difference` in accuracy from a baseline, its 95% interval
        from `difference_low` to `difference_high`, and the `p_value` of a paired test.

        Parameters:
            each_seed: Give each seed a row of its own.
            baseline: The values that choose that row, such as `{"n_classes": 100}`. By default it is
                the best or the first, as the config's `compare` says.
        """
        return StudyTable.of(self.results, each_seed, baseline).rows

    def to_frame(
        self, *, each_seed: bool = False, baseline: Mapping[str, Any] | None = None
    ) -> Any:
        """The `table` as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(self.table(each_seed=each_seed, baseline=baseline))

    def _repr_html_(self) -> str:
        tables = readable_tables(StudyTable.of(self.results))
        return "".join(
            f"<b>{html.escape(name)}</b>{html_table(rows, most=200)}" for name, rows, _ in tables
        )
