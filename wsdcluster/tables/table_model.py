"""The base class of the estimators that are given word tables."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

from wsdcluster.estimator import Model
from wsdcluster.runtime.files import PathLike
from wsdcluster.tables.given_tables import listed_tables, table_name


class ModelWithTables(Model):
    """An estimator with the setting `tables`. Once fitted, it holds what it needs of each."""

    tables: Sequence[Any]

    def save(self, path: PathLike) -> None:
        """Write the model to one safetensors file, which `wsdcluster.load` opens.

        Of `tables` the file keeps only the names.
        """
        named = copy(self)
        named.tables = tuple(map(table_name, listed_tables(self.tables)))
        Model.save(named, path)

    def __sklearn_clone__(self) -> Self:
        return type(self)(**self.get_params())  # scikit-learn's own would reset fitted tables.
