"""The readers that users call: any INPUT to counts, to a corpus or to ambiguities."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import torch

from wsdcluster.ambiguity import Ambiguity, Groups, unmarked
from wsdcluster.corpus import patterns, treebank
from wsdcluster.corpus.extraction import Corpus
from wsdcluster.corpus.positional import count_positions
from wsdcluster.corpus.sentences import tagged_sentences, text_pieces
from wsdcluster.counts import Counts
from wsdcluster.errors import InputError, require_choice
from wsdcluster.formats import tables
from wsdcluster.formats.detection import detect_format
from wsdcluster.formats.options import SENTENCE_FORMATS, ReadOptions
from wsdcluster.formats.sources import Inputs, Source, resolve
from wsdcluster.runtime import storage

TASK_TABLES = {"pp": "quadruples", "compound": "compounds"}
SENTENCE_START, SENTENCE_END = ("$pre2$", "$pre1$"), ("$pos1$", "$pos2$")

_UNPARSED = ("text", "tagged", "columns")
_QUESTION_READERS = {
    "quadruples": tables.read_quadruples,
    "compounds": tables.read_compounds,
    "candidates": tables.read_candidates,
}
_NUMBER_TOKENS = (
    (re.compile(r"[-+]?\d[\d,.]*%"), "$pct$"),
    (re.compile(r"[-+]?\d+(,\d{3})*"), "$int$"),
    (re.compile(r"[-+]?[\d,]*\.\d+"), "$real$"),
)


def read_counts(inputs: Inputs, *, markers: bool = False, **options: Any) -> Counts:
    """Count the triples in files of any format.

    Tables and treebanks give their triples. Text gives pairs such as `the +1 cat`, up to `window`
    words apart, or with `extract=True` grammatical triples. `markers` adds Futrelle and Gauch's
    sentence-boundary and number tokens. Other keywords are the `read` keys of docs/cli.md.
    """
    return count_sources(inputs, ReadOptions(**options), markers=markers)


def count_sources(
    inputs: Inputs,
    options: ReadOptions,
    window: int = 1,
    markers: bool = False,
    as_text: bool = False,
) -> Counts:
    """`window` is the default for text. With `as_text`, treebanks are read for word order."""
    as_text = as_text or options.window is not None or options.ignore_trees
    found, parts = _detected(inputs, options), []
    positional = () if options.extract else SENTENCE_FORMATS if as_text else _UNPARSED
    text = [(source, format) for source, format in found if format in positional]
    for source in (source for source, format in found if format == "counts"):
        saved = _saved(source)
        if isinstance(saved, Corpus):
            saved = saved.contexts.renamed(unmarked) if as_text else saved.counts()
        parts.append(saved)
    if others := [pair for pair in found if pair[1] not in (*positional, "counts")]:
        parts.append(_corpus(others, options, keep_labels=True).counts())
    if text:
        pieces = ((s.name, piece) for s, form in text for piece in text_pieces(s, form, options))
        counts = count_positions(
            _with_boundaries(pieces) if markers else pieces,
            options.window or window,
            options.ignore_lines,
            read_ahead=torch.get_num_threads() > 1,
        )
        parts.append(counts.renamed(number_token) if markers else counts)
    counts = Counts.sum(parts)
    counts = counts.renamed(str.lower) if options.lowercase else counts
    if not len(counts):
        raise InputError(
            "no co-occurrence was found. Text needs two words on a line (or --ignore-lines), and a "
            "table needs a count above 0 or a label.",
            ", ".join(source.name for source, _ in found[:3]) or None,
        )
    return counts


def read_corpus(inputs: Inputs, **options: Any) -> Corpus:
    """Extract triples, ambiguities and contexts from text, trees, tables or saved counts.

    Raw English is tagged first. Labels in tables are ignored.
    """
    settings = ReadOptions(**options)
    return _corpus(_detected(inputs, settings), settings, keep_labels=False)


def read_ambiguities(inputs: Inputs, task: str = "pp", **options: Any) -> list[Ambiguity]:
    """The PPs or compounds in tables, treebanks or sentences, with their answers where known."""
    require_choice("task", task, TASK_TABLES)
    settings = ReadOptions(**options)
    return [
        item
        for source, format in _detected(inputs, settings, TASK_TABLES[task])
        for item in _ambiguities(source, format, task, settings)
    ]


def read_training(
    inputs: Inputs, task: str | None, options: ReadOptions
) -> tuple[str, list[Ambiguity], list[Source]]:
    """Sort training input into the task, labelled cases, and sources that serve as a corpus."""
    found = _detected(inputs, options, TASK_TABLES[task] if task else None)
    task = task or ("compound" if any(format == "compounds" for _, format in found) else "pp")
    items, unlabelled = [], []
    for source, format in found:
        if format in _UNPARSED:
            raise InputError(
                "holds no labelled rows (`[id] verb noun1 preposition noun2 V|N` or `noun noun "
                "noun L|R`) and no triples. To learn from text, give it with --corpus.",
                source.name,
            )
        if format in ("triples", "counts"):
            unlabelled.append(source)
        else:
            items += _ambiguities(source, format, task, options)
    return task, items, unlabelled


def number_token(word: str) -> str:
    return next((token for form, token in _NUMBER_TOKENS if form.fullmatch(word)), word)


def _detected(
    inputs: Inputs, options: ReadOptions, asked: str | None = None
) -> list[tuple[Source, str]]:
    return [(source, detect_format(source, options, asked)) for source in resolve(inputs)]


def _saved(source: Source) -> Counts | Corpus:
    return storage.load(source.path or source.name, Counts, Corpus)


def _ambiguities(source: Source, format: str, task: str, options: ReadOptions) -> list[Ambiguity]:
    wants_compounds = task == "compound"
    if format in SENTENCE_FORMATS:
        items = []
        for sentence in tagged_sentences(source, format, options):
            parsed = bool(sentence.heads) and not options.ignore_trees
            items += (treebank if parsed else patterns).extract(sentence).ambiguities
        return [item for item in items if item.is_compound == wants_compounds]
    if format not in _QUESTION_READERS or (format == "compounds") != wants_compounds:
        layout = "noun noun noun [L|R]" if wants_compounds else "verb noun1 preposition noun2 [V|N]"
        raise InputError(
            f"looks like {format}, and the task is {task}, which takes `{layout}`, sentences or a "
            "treebank. Check the file and --task, or name its --format.",
            source.name,
        )
    return _QUESTION_READERS[format](source, options.encoding)


def _corpus(found: list[tuple[Source, str]], options: ReadOptions, keep_labels: bool) -> Corpus:
    parts, sentences = [], []
    for source, format in found:
        if format in SENTENCE_FORMATS:
            sentences.append(tagged_sentences(source, format, options))
        elif format == "triples":
            rows = tables.read_triples(source, options.encoding)
            parts.append(Corpus.from_counts(Counts.from_triples(rows)))
        elif format == "counts":
            saved = _saved(source)
            parts.append(saved if isinstance(saved, Corpus) else Corpus.from_counts(saved))
        else:
            items = _QUESTION_READERS[format](source, options.encoding)
            if keep_labels:
                parts.append(Corpus.of(triples=Groups.of(items).gold_counts()))
            else:
                parts.append(Corpus.of(groups=Groups.of([replace(i, gold=None) for i in items])))
    if sentences:
        parts.append(Corpus.from_sentences(chain(*sentences), options.ignore_trees))
    return Corpus.sum(parts)


def _with_boundaries(pieces: Iterator[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    opening, closing = " ".join(SENTENCE_START), " ".join(SENTENCE_END)
    is_open = False
    for file, piece in pieces:
        marked_lines = []
        for line in piece.splitlines(keepends=True):
            if line.strip() and not is_open:
                line, is_open = f"{opening} {line}", True
            if line.endswith("\n") and is_open:
                line, is_open = f"{line[:-1]} {closing}\n", False
            marked_lines.append(line)
        yield file, "".join(marked_lines)
