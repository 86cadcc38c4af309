"""Readers for files that say something about single words: classes, ratings and vectors."""

import re
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from wsdcluster.counts import Vocabulary
from wsdcluster.errors import InputError
from wsdcluster.formats import decoding
from wsdcluster.formats.cells import Columns, Sheet
from wsdcluster.formats.sources import Inputs, Source, resolve

_RATING_COLUMNS: Columns = {
    "word1": ("w1", "first", "worda"),
    "word2": ("w2", "second", "wordb"),
    "rating": ("score", "similarity", "sim", "simlex999", "humanmean", "mean"),
}
_CLASS_COLUMNS: Columns = {"word": ("token",), "class": ("cluster", "bits", "path", "label", "tag")}
_BITS = re.compile("[01]+")


def single_source(path: Inputs) -> Source:
    sources = resolve(path)
    if len(sources) != 1:
        raise InputError(f"names {len(sources)} files, and one is needed.", path)
    return sources[0]


def read_ratings(path: Inputs, encoding: str | None = None) -> list[tuple[str, str, float]]:
    """Word pairs with a similarity rating."""
    sheet = Sheet.read(single_source(path), encoding, _RATING_COLUMNS)
    rows = list(sheet.checked([3], "word word rating"))
    ratings = sheet.numbers([(line, cells[2]) for line, cells in rows], "rating")
    return [(c[0], c[1], rating) for (_, c), rating in zip(rows, ratings, strict=True)]


def read_classes(path: Inputs, encoding: str | None = None) -> dict[str, str]:
    """Each word's class, from `bits word count` (wcluster) or `word class` (ClusterCat, mkcls)."""
    sheet = Sheet.read(single_source(path), encoding, _CLASS_COLUMNS)
    is_paths = sum(len(c) == 3 and bool(_BITS.fullmatch(c[0])) for _, c in sheet.rows) * 2 > len(
        sheet.rows
    )
    classes: dict[str, str] = {}
    for line, cells in sheet.checked([3 if is_paths else 2], "bits word count` or `word class"):
        word, name = (cells[1], cells[0]) if is_paths else cells
        if is_paths and not _BITS.fullmatch(name):
            raise sheet.error(line, f"the path {name!r} is not a string of 0 and 1. Fix it.")
        if classes.setdefault(word, name) != name:
            raise sheet.error(
                line,
                f"{word!r} is in two classes. Keep one row, or if the columns are swapped, put "
                "the word first.",
            )
    return classes


@dataclass
class WordVectors:
    words: Vocabulary
    vectors: Tensor


def read_vectors(path: Inputs, encoding: str | None = None) -> WordVectors:
    """word2vec's text format. The first line, with the sizes, may be missing, as in GloVe."""
    source = single_source(path)
    decoding.preview(source, encoding)
    rows: dict[str, np.ndarray] = {}
    promised, width, seen = None, None, 0
    for number, line in decoding.lines(source, encoding):
        if not line.strip():
            continue
        word, *cells = line.split()
        if width is None and len(cells) == 1 and word.isdecimal() and cells[0].isdecimal():
            promised, width = int(word), int(cells[0])
            continue
        width = len(cells) if width is None else width
        try:
            vector = np.array([cell.replace(",", ".") for cell in cells], dtype=np.float64)
        except ValueError:
            vector = np.zeros(0)
        if not 0 < len(vector) == width or not (np.abs(vector) < 1e30).all():
            problem = (
                f"expected a word and {width or 'its'} finite numbers. Fix or remove the line."
            )
            raise InputError(problem, source.name, number)
        rows.setdefault(word, vector.astype(np.float32))
        seen += 1
    if not seen or promised not in (None, seen):
        problem = f"holds {seen} vectors, and its first line promises {promised}. Get a whole copy."
        raise InputError(problem, source.name)
    return WordVectors(Vocabulary(list(rows)), torch.from_numpy(np.stack(list(rows.values()))))
