"""Count matrices in Matrix Market and numpy's `.npz`. Their words are their indices, from 0.

%%MatrixMarket matrix coordinate integer general
3 3 1       the numbers of rows, columns and entries
1 2 40      an entry: its row and column, from 1, and its count
"""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.runtime.memory import require_memory

if TYPE_CHECKING:  # Detection imports every format, and must not need torch.
    from wsdcluster.data.counts import Counts

_BYTES_PER_CELL, _BYTES_PER_WORD = 150, 200


def _fit_market(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.text.lstrip().lower().startswith("%%matrixmarket") else Fit.NONE


def _read_market(found: Input) -> Iterator[Counts]:
    from scipy.io import mminfo, mmread

    try:
        lines = (line.strip() for _, line in found.lines())
        content = "".join(f"{line}\n" for line in lines if line).encode()
        rows, columns, cells, *_ = mminfo(io.BytesIO(content))
        _require_memory_for(found, cells, rows + columns)
        matrix = mmread(io.BytesIO(content))
    except InputError:
        raise
    except (ValueError, OverflowError, IndexError) as error:
        raise found.error(f"is not a whole Matrix Market file ({error}). Fix it.") from error
    yield _counts(found, matrix)


def _fit_npz(sample: Sample) -> Fit:
    is_numpy = sample.start.startswith(b"PK\x03\x04") and b".npy" in sample.start[:300]
    return Fit.CERTAIN if is_numpy else Fit.NONE


def _read_npz(found: Input) -> Iterator[Counts]:
    from scipy.sparse import load_npz

    with encodings.read_errors(found.source), found.source.open() as stream:
        members = zipfile.ZipFile(stream).infolist()
        _require_memory_for(found, sum(member.file_size for member in members) // 12, 0)
        try:
            stream.seek(0)
            if "format.npy" in (member.filename for member in members):
                matrix = load_npz(stream)
                getattr(matrix, "check_format", lambda: None)()
            else:
                [matrix] = np.load(stream, allow_pickle=False).values()
        except (ValueError, KeyError, TypeError, NotImplementedError) as error:
            raise found.error(
                f"does not hold one matrix of numbers ({error}). Save it with scipy's save_npz."
            ) from error
    yield _counts(found, matrix)


def _require_memory_for(found: Input, cells: int, words: int) -> None:
    needed = _BYTES_PER_CELL * cells + _BYTES_PER_WORD * words
    require_memory(needed, f"reading {found.source.name}", "give a smaller matrix")


def _counts(found: Input, matrix: Any) -> Counts:
    from wsdcluster.data.counts import Counts
    from wsdcluster.data.sparse_table import Table

    _require_memory_for(found, 0, sum(matrix.shape))
    try:
        if np.iscomplexobj(matrix):
            raise InputError("counts cannot be complex numbers.")
        table = Table.from_matrix(matrix)
    except InputError as error:
        raise found.error(str(error)) from error
    found.details, found.records = "{:,} x {:,}".format(*table.shape), len(table.values)
    return Counts.of_table(table)


MATRIX_MARKET = Format(
    name="mtx",
    title="Matrix Market",
    gives=Gives.COUNTS,
    fit=_fit_market,
    read=_read_market,
    unit="cell",
)
NPZ = Format(
    name="npz",
    title="a numpy or scipy matrix",
    gives=Gives.COUNTS,
    fit=_fit_npz,
    read=_read_npz,
    has_encoding=False,
    unit="cell",
)
