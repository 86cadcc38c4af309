"""A batch of sentences as CoNLL-U, or as JSON rows. Arrow's string kernels join whole columns.

Sentences that were read from CoNLL keep their own rows, which `io/conllu_writer.py` edits.

Shapes: N words, S sentences, T tokens.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wsdcluster.core.sentence import UNIVERSAL_TAGS
from wsdcluster.core.vocabulary import renumbered
from wsdcluster.io.conllu_writer import composed, on_one_line
from wsdcluster.text.annotated import MISSING, NONE, Annotated

Column = Any  # An Arrow array of strings.

_BREAK_IN_A_WORD = re.compile(r"[-\xad\u2010]?\s+")
as_json = json.JSONEncoder(ensure_ascii=False).encode


def column(texts: Sequence[str]) -> Column:
    """From buffers, since Arrow's own conversion would import pandas."""
    encoded = [text.encode() for text in texts]
    return _cut(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def picked(options: Sequence[str], index: np.ndarray) -> Column:
    """`options[index]`. A mask picks among two."""
    return column(options).take(_integers(index))


def spelled(passage: Annotated, ids: np.ndarray, spell: Callable[[str], str] = str) -> Column:
    """The strings of the ids, and MISSING for NONE. `spell` sees each distinct one once."""
    used, number = renumbered(np.where(ids == NONE, passage.strings[MISSING], ids))
    return picked(list(map(spell, passage.strings.spelled(used))), number)


def numbers_or(missing: str, values: np.ndarray) -> Column:
    """With `missing` for NONE."""
    return pc.if_else(_mask(values != NONE), numbers(values), _operand(missing))


def joined(*parts: Column | str) -> Column:
    """Row by row."""
    return pc.binary_join_element_wise(*map(_operand, (*parts, "")))


def listed(passage: Annotated, texts: Column, separator: str) -> list[str]:
    """[S] the `texts` [N] of each sentence, joined."""
    lists = pa.LargeListArray.from_arrays(_integers(passage.edges), texts)
    return pc.binary_join(lists, _operand(separator)).to_pylist()


def probability_notes(key: str, probabilities: np.ndarray) -> Column:
    """[N] such as `PPProb=0.250`, or nothing where the probability is NaN."""
    thousandths = np.nan_to_num(np.rint(1000 * probabilities.clip(0, 1)), nan=1001)
    return picked([*(f"{key}={number / 1000:.3f}" for number in range(1001)), ""], thousandths)


def conllu(
    passage: Annotated,
    first: int,
    notes: Column | None = None,
    universal: np.ndarray | None = None,
) -> Column:
    """[S] the text of each sentence. `first` is the first one's id.

    `notes` [N] are added to MISC. Tags that are not universal go to XPOS, and then `universal` [N] may
    fill UPOS. Words whose head is NONE are not linked.
    """
    size, (starts, lasts) = len(passage.words), passage.tokens
    number = np.arange(1, size + 1) - passage.start
    words = spelled(passage, passage.words)
    forms, gaps = _as_written(passage, words.take(_integers(starts)))
    is_split = starts < lasts
    token = np.arange(len(starts)).repeat(lasts - starts + 1)

    is_last = np.zeros(size, bool)
    is_last[passage.edges[1:] - 1] = True
    touches = (_lengths(gaps) == 0) & ~is_last[lasts]
    # The words of a contraction have offsets of their own only if they spell it.
    offsets, is_whole = passage.offsets, ~is_split[token]
    is_placed = (is_whole | (offsets[starts, 1] < offsets[lasts, 1])[token]) & bool(passage.written)
    misc = _only(_places(offsets, touches[token] & is_whole), is_placed)
    if notes is not None:
        misc = joined(misc, picked(["", "|"], is_placed & (_lengths(notes) > 0)), notes)

    split_first, split_last = starts[is_split], lasts[is_split]
    token_lines = joined(
        *(numbers(number[split_first]), "-", numbers(number[split_last]), "\t"),
        forms.filter(_mask(is_split)),
        "\t_" * 7 + "\t",
        _places(
            np.column_stack([offsets[split_first, 0], offsets[split_last, 1]]), touches[is_split]
        ),
        "\n",
    )
    lines = joined(
        _scattered(token_lines, split_first, size),
        *(numbers(number), "\t"),
        *(pc.if_else(_mask(is_whole), forms.take(_integers(token)), words), "\t"),
        *(spelled(passage, passage.lemmas), "\t"),
        *(_tags(passage, universal), "\t_\t"),
        *(_links(passage), "\t_\t"),
        *(misc, picked(["_\n", "\n"], _lengths(misc) > 0)),
    )
    comments = ["".join(f"{line}\n" for line in own) for own in passage.comments.values()]
    sentences = len(passage.lengths)
    return joined(
        _scattered(column(comments), np.array(list(passage.comments), int), sentences),
        *("# sent_id = ", numbers(first + np.arange(sentences)), "\n# text = "),
        _grouped(joined(forms, gaps), starts.searchsorted(passage.edges)),
        *("\n", _grouped(lines, passage.edges), "\n"),
    )


def word_rows(passage: Annotated, first: int, universal: np.ndarray) -> bytes:
    """A JSON object for each word, on lines that commas divide. `first` numbers the first sentence."""
    assert passage.relations is not None

    def quoted(ids: np.ndarray) -> Column:
        return spelled(passage, ids, as_json)

    return json_rows(
        {
            "document": picked(list(map(cache(as_json), passage.documents)), passage.sentence),
            "sentence": numbers(first + passage.sentence),
            "id": numbers(np.arange(1, len(passage.words) + 1) - passage.start),
            "word": quoted(passage.words),
            "lemma": quoted(passage.lemmas),
            "tag": quoted(universal),
            "head": numbers(passage.own_heads + 1),
            "relation": quoted(passage.relations),
            "start": numbers_or("null", passage.offsets[:, 0]),
            "end": numbers_or("null", passage.offsets[:, 1]),
        }
    )


def json_rows(values: Mapping[str, Column]) -> bytes:
    """The columns hold JSON."""
    parts: list[Column | str] = []
    for name, own in values.items():
        parts += f"{', ' if parts else '{'}{as_json(name)}: ", own
    return content(joined(*parts, "},\n"))[:-2]


def content(texts: Column) -> bytes:
    """All the strings, end to end."""
    edges = _edges(texts)
    return texts.buffers()[2][edges[0] : edges[-1]].to_pybytes() if len(texts) else b""


def _as_written(passage: Annotated, words: Column) -> tuple[Column, Column]:
    """[T] each token's characters, and the white space after it in its sentence.

    `words` [T] are the tokens' first. A token that is broken at a line's end is made whole, and page
    numbers and the like become a space.
    """
    starts, lasts = passage.tokens
    is_inner = np.append(passage.sentence[starts[1:]] == passage.sentence[lasts[:-1]], False)
    if not passage.written or passage.spans is None:
        return words, picked(["", " "], is_inner[: len(starts)])
    text = passage.written.text
    data = text.encode()
    edges = np.append(
        np.column_stack([passage.spans[starts, 0], passage.spans[lasts, 1]]), len(text)
    )
    if len(data) > len(text):  # From characters to bytes.
        edges = np.append(np.flatnonzero(np.frombuffer(data, np.uint8) >> 6 != 2), len(data))[edges]
    parts, even = _cut(data, edges), 2 * np.arange(len(starts))
    forms, gaps = parts.take(_integers(even)), parts.take(_integers(even + 1))
    gaps = _only(gaps, is_inner[: len(starts)])

    def form(written: str, word: str, is_split: bool) -> str:
        if is_split:
            return composed(_BREAK_IN_A_WORD.sub("", written))
        return composed(written) if len(written.split()) == 1 else word

    is_odd = pc.not_equal(forms, words)
    odd = forms.filter(is_odd).to_pylist(), words.filter(is_odd).to_pylist()
    mended = list(map(form, *odd, _mask(starts < lasts).filter(is_odd).to_pylist()))
    forms = pc.replace_with_mask(forms, is_odd, column(mended))
    is_odd = pc.and_(pc.not_equal(gaps, _operand(" ")), _mask(_lengths(gaps) > 0))
    mended = list(map(cache(_space), gaps.filter(is_odd).to_pylist()))
    return forms, pc.replace_with_mask(gaps, is_odd, column(mended))


def _space(gap: str) -> str:
    return on_one_line(gap) if gap.isspace() else " "


def _places(offsets: np.ndarray, touches_next: np.ndarray) -> Column:
    """Cells of MISC, in Stanza's manner."""
    opening = picked(["start_char=", "SpaceAfter=No|start_char="], touches_next)
    return joined(opening, numbers(offsets[:, 0]), "|end_char=", numbers(offsets[:, 1]))


def _tags(passage: Annotated, universal: np.ndarray | None) -> Column:
    """[N] the cells UPOS and XPOS."""
    tags = passage.tags
    is_foreign = ~passage.strings.facts(UNIVERSAL_TAGS.__contains__, tags.clip(min=0))
    is_foreign = np.bincount(passage.sentence, is_foreign)[passage.sentence] > 0
    universal = np.where(is_foreign, NONE, tags) if universal is None else universal
    return joined(
        spelled(passage, universal), "\t", spelled(passage, np.where(is_foreign, tags, NONE))
    )


def _links(passage: Annotated) -> Column | str:
    """[N] the cells HEAD and DEPREL."""
    if passage.heads is None or passage.relations is None:
        return "_\t_"
    heads = pc.if_else(_mask(passage.heads != NONE), numbers(passage.own_heads + 1), _operand("_"))
    return joined(heads, "\t", spelled(passage, passage.relations))


def _only(texts: Column, is_kept: np.ndarray) -> Column:
    return pc.if_else(_mask(is_kept), texts, _operand(""))


def _scattered(texts: Column, places: np.ndarray, size: int) -> Column:
    """[size] the texts at their places, which rise, and elsewhere nothing."""
    return _grouped(texts, places.searchsorted(np.arange(size + 1)))


def _grouped(texts: Column, edges: np.ndarray) -> Column:
    """The texts between each two `edges` as one. Nothing is copied."""
    return _cut(texts.buffers()[2] or b"", _edges(texts)[edges])


def _cut(data: Any, edges: np.ndarray) -> Column:
    buffers = [None, pa.py_buffer(edges.astype(np.int64)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string(), len(edges) - 1, buffers)


def _edges(texts: Column) -> np.ndarray:
    if not len(texts):
        return np.zeros(1, np.int64)
    return np.frombuffer(texts.buffers()[1], np.int64, len(texts) + 1, 8 * texts.offset)


def _lengths(texts: Column) -> np.ndarray:
    return np.diff(_edges(texts))


def _integers(values: np.ndarray) -> Any:
    wide = np.ascontiguousarray(values, np.int64)
    return pa.Array.from_buffers(pa.int64(), len(wide), [None, pa.py_buffer(wide)])


def _mask(values: np.ndarray) -> Any:
    bits = pa.py_buffer(np.packbits(values, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(values), [None, bits])


def numbers(values: np.ndarray) -> Column:
    return pc.cast(_integers(values), pa.large_string())


def _operand(part: Column | str) -> Any:
    return column([part])[0] if isinstance(part, str) else part
