"""What a run leaves in its folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wsdcluster.errors import InputError
from wsdcluster.evaluation.result_rows import result_rows
from wsdcluster.runtime.display import html_table
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.model_file import FORMAT_VERSION


@dataclass
class Run:
    """A finished run. Each of `results` is one trial on one test set, as in `metrics.json`."""

    folder: Path
    name: str
    results: list[dict[str, Any]]

    @classmethod
    def open(cls, folder: PathLike) -> "Run":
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
        """The main figures, as `pandas.DataFrame` takes them."""
        return result_rows(self.results)

    def _repr_html_(self) -> str:
        return html_table(self.rows(), most=200)
