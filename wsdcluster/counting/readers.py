"""The readers that users call: any INPUT to counts, to a corpus or to ambiguities."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from torch import Tensor

from wsdcluster.counting.extraction import extract_corpus
from wsdcluster.counting.markers import with_markers
from wsdcluster.counting.shared_counts import SharedCounts, share_of
from wsdcluster.counting.word_pairs import count_positions, finished, is_running_text
from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.case_list import CaseList
from wsdcluster.data.corpus import Corpus
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.errors import InputError, require_choice
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs, Source, Texts
from wsdcluster.io.text_fields import is_list
from wsdcluster.runtime import processes, storage
from wsdcluster.runtime.model_file import ModelFile
from wsdcluster.runtime.progress import log
from wsdcluster.text.sentence_ambiguities import find_ambiguities
from wsdcluster.text.sentence_reader import parsed_sentences
from wsdcluster.text.vocabulary_checks import check_words

TASK_TABLES = {"pp": "quadruples", "compound": "compounds"}


def read_counts(inputs: Inputs, *, markers: bool = False, **options: Any) -> Counts:
    """Count the triples in files of any format.

    Tables and treebanks give their triples. Text gives pairs such as `the +1 cat`, up to `window`
    words apart, or with `extract=True` grammatical triples. `markers` adds Futrelle and Gauch's
    sentence-boundary and number tokens. Other keywords are the `read` keys of docs/cli.md.
    """
    return count_sources(inputs, ReadOptions(**options), markers=markers)


def counts_if_text(X: Any, **options: Any) -> Any:
    """For `fit`: the counts of lists of tokens or of `Texts`. Anything else is returned as it is."""
    is_matrix = getattr(X, "ndim", 1) != 1 or isinstance(X, Tensor)
    if (
        isinstance(X, Counts | SharedCounts | str | Mapping)
        or is_matrix
        or not isinstance(X, Iterable)
    ):
        return X
    if not isinstance(X, Texts):
        texts = Texts(X)
        first: Any = next((item for item in texts._first() if not is_list(item) or len(item)), None)
        if isinstance(first, str):
            raise InputError(
                "fit takes lists of tokens, and these are strings. For documents use "
                "wsdcluster.Texts(...), and for files wsdcluster.read_counts(...)."
            )
        if not (is_list(first) and isinstance(first[0], str | tuple)):
            return X
        X = texts
    return read_counts(X, **options)


def count_sources(
    inputs: Inputs,
    options: ReadOptions,
    window: int = 1,
    markers: bool = False,
    as_text: bool = False,
) -> Counts:
    """`window` is the default for text. With `as_text`, treebanks are read for word order."""
    return count_inputs(detected(inputs, options), options, window, markers, as_text)


def count_shared(inputs: Inputs, options: ReadOptions, as_text: bool) -> SharedCounts:
    """For several processes. Text and saved counts are never whole in any of them."""
    found = detected(inputs, options)
    kinds = {each.format.gives for each in found}
    own = None
    if is_running_text(found, options):
        own = count_positions(found, options.window or 1, options.ignore_lines).own_counts()
    elif kinds == {Gives.SAVED} and len(found) == 1 and not (options.window or options.extract):
        own = _saved_share(found[0])
    if own is None:
        return share_of(count_inputs(found, options, as_text=as_text))
    announce(found)
    check_words(own.words, found)
    return SharedCounts(own.renamed(str.lower) if options.lowercase else own)


def _saved_share(found: Input) -> Counts | None:
    file = ModelFile.read(found.source.path or found.source.name)
    if file.kind != "Counts":
        return None
    for name in ("model.head", "model.relation", "model.dependent", "model.values"):
        column = file.arrays[name]
        file.arrays[name] = column[slice(*processes.my_share(0, len(column)))].copy()
    return storage.built(file)


def count_inputs(
    found: list[Input],
    options: ReadOptions,
    window: int = 1,
    markers: bool = False,
    as_text: bool = False,
) -> Counts:
    as_text = as_text or options.window is not None or options.ignore_trees
    window = options.window or window
    in_order = (Gives.TEXT, Gives.SENTENCES, *([Gives.TREES] if as_text else []))
    parts, text, others = [], [], []
    for each in found:
        each.options = replace(options, window=window)
        if each.format.gives == Gives.SAVED:
            saved = _saved(each)
            if isinstance(saved, Corpus):
                saved = saved.word_pairs() if as_text else saved.counts()
            parts.append(_within_window(saved, each, options, window))
        elif each.format.gives == Gives.COUNTS:
            parts += each.read()
        elif each.format.gives in in_order and not options.extract:
            text.append(each)
        else:
            others.append(each)
    if others:
        parts.append(_corpus(others, options, keep_labels=True).counts())
    if text:
        parts.append(count_positions(text, window, options.ignore_lines).counts())
    if not (text or others):
        _warn_of_text_flags(found, options)
    counts = Counts.sum(parts)
    parts.clear()
    if markers:
        counts = with_markers(counts, max(counts.window, window if text else 1))
    return finished(counts, found, options)


def _within_window(saved: Counts, found: Input, options: ReadOptions, usual_window: int) -> Counts:
    """Saved counts keep their window, unless a smaller one is asked for."""
    name, asked = found.source.name, options.window
    if not saved.are_positions:
        if asked:
            log.warning("--window has no effect on %s, which holds grammatical triples.", name)
        return saved
    if options.extract:
        log.warning("--extract has no effect on %s, which holds word pairs. Give the text.", name)
    if saved.window < usual_window:
        log.warning(
            "%s was counted with --window %d, so %s. Count again with --window %d.",
            name,
            saved.window,
            f"--window {asked} has no effect"
            if asked
            else "the result will differ from the text's",
            usual_window,
        )
    if asked and asked < saved.window:
        return saved.renamed(relation=lambda name: name if int(name) <= asked else None)
    return saved


def _warn_of_text_flags(found: list[Input], options: ReadOptions) -> None:
    if all(each.format.gives == Gives.SAVED for each in found):
        flags = {"--tokenize": options.tokenize, "--ignore-lines": options.ignore_lines}
        for flag in filter(flags.get, flags):
            log.warning("%s has no effect on saved counts. Give it to `count`.", flag)


def read_corpus(inputs: Inputs, **options: Any) -> Corpus:
    """Extract triples, ambiguities and contexts from text, trees, tables or saved counts.

    Raw English is tagged first. Labels in tables are ignored.
    """
    settings = ReadOptions(**options)
    found = detected(inputs, settings)
    corpus = _corpus(found, settings, keep_labels=False)
    announce(found)
    return corpus.lowercased() if settings.lowercase else corpus


def read_ambiguities(inputs: Inputs, task: str = "pp", **options: Any) -> list[Ambiguity]:
    """The PPs or compounds in tables, treebanks or sentences, with their answers where known."""
    require_choice("task", task, TASK_TABLES)
    settings = ReadOptions(**options)
    found = detected(inputs, settings, TASK_TABLES[task])
    items = []
    for has_sentences, run in groupby(found, lambda each: each.format.has_words_in_order):
        if has_sentences:
            items += find_ambiguities(list(run), settings, task)
        else:
            items += (item for each in run for item in _ambiguities(each, task))
    announce(found)
    return items


@dataclass
class Training:
    """Labelled input, sorted. `tables` hold triples, and serve as a corpus."""

    task: str
    cases: list[Ambiguity] = field(default_factory=list)
    trees: list[Sentence] = field(default_factory=list)
    tables: list[Source] = field(default_factory=list)
    treebanks: list[Input] = field(default_factory=list)  # Those that gave `cases`, and no `trees`.


def read_training(inputs: Inputs, task: str | None, options: ReadOptions) -> Training:
    found = detected(inputs, options, TASK_TABLES[task] if task else None)
    task = task or ("compound" if any(each.format.name == "compounds" for each in found) else "pp")
    training, labelled = Training(task), []
    for each in found:
        if each.format.gives in (Gives.TEXT, Gives.SENTENCES):
            raise each.error(
                "holds no labelled rows (`[id] verb noun1 preposition noun2 V|N` or `noun noun "
                "noun L|R`) and no triples. To learn from text, give it with --corpus."
            )
        if each.format.gives in (Gives.COUNTS, Gives.SAVED):
            training.tables.append(each.source)
            continue
        labelled.append(each)
        has_trees = each.format.gives == Gives.TREES and task == "pp" and not options.ignore_trees
        if has_trees and (trees := parsed_sentences([each])):
            training.trees += trees
        else:
            training.cases += _ambiguities(each, task)
            training.treebanks += [each] if each.format.gives == Gives.TREES else []
    announce(labelled)
    return training


def _saved(found: Input) -> Counts | Corpus:
    return storage.load(found.source.path or found.source.name, Counts, Corpus)


def _ambiguities(found: Input, task: str) -> list[Ambiguity]:
    wants_compounds, format = task == "compound", found.format
    if format.has_words_in_order:
        return find_ambiguities([found], found.options, task)
    if format.gives != Gives.QUESTIONS or (format.name == "compounds") != wants_compounds:
        layout = "noun noun noun [L|R]" if wants_compounds else "verb noun1 preposition noun2 [V|N]"
        raise found.error(
            f"looks like {format.title}, and the task is {task}, which takes `{layout}`, sentences "
            "or a treebank. Check the file and --task, or name its --format."
        )
    return list(found.read())


def _corpus(found: list[Input], options: ReadOptions, keep_labels: bool) -> Corpus:
    parts: list[Corpus] = []
    sentences = []
    for each in found:
        if each.format.has_words_in_order:
            sentences.append(each)
        elif each.format.gives == Gives.COUNTS:
            parts += map(Corpus.from_counts, each.read())
        elif each.format.gives == Gives.SAVED:
            saved = _saved(each)
            parts.append(saved if isinstance(saved, Corpus) else Corpus.from_counts(saved))
        elif keep_labels:
            parts.append(Corpus.of(triples=Groups.of(list(each.read())).gold_counts()))
        else:
            parts.append(Corpus.of(cases=CaseList.of(Groups.of(list(each.read())))))
    if sentences:
        parts.append(extract_corpus(sentences, options))
    return Corpus.sum(parts)
