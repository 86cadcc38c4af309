"""The readers that users call: from input of any format to counts, a corpus or ambiguities.

Each reader detects the format of every input file, and reads it according to what that format gives:
text, tagged sentences, trees, a table of counts, a table of ambiguities, or saved counts. Counts are of
triples (head, relation, dependent). The relation is either grammatical, as in `eat obj bread`, or the
distance between two words, as in `the +1 cat`.

An ambiguity is a dependent with several possible heads. The task says which sort: "pp" for the
attachment of prepositional phrases, or "compound" for the bracketing of noun compounds. Answers come
from tables with one labelled ambiguity on each row, or from treebanks.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from torch import Tensor

from wsdcluster.core.ambiguity import Ambiguity
from wsdcluster.core.corpus import COUNTS_OF_A_CORPUS, Corpus
from wsdcluster.core.counts import Counts, gpu_of
from wsdcluster.core.sentence import Sentence
from wsdcluster.counting.count_once import give_a_corpus
from wsdcluster.counting.extraction import corpora
from wsdcluster.counting.needs import Needs, with_markers
from wsdcluster.counting.partial_counts import Pruning
from wsdcluster.counting.sharded_counts import ShardedCounts, share_of, with_words_of_all
from wsdcluster.counting.summed_corpus import summed_corpus
from wsdcluster.counting.summed_inputs import (
    finished,
    in_one_form,
    input_parts,
    recipe_of_text,
    require_pairs,
)
from wsdcluster.counting.word_pairs import count_positions, counting_place, is_running_text
from wsdcluster.errors import InputError, require_choice
from wsdcluster.io.detection import announce, detected, warn_of_counting_flags
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions, with_reading_help
from wsdcluster.io.sources import Inputs, Source, Texts
from wsdcluster.io.text_fields import is_list
from wsdcluster.text.ambiguities import find_ambiguities
from wsdcluster.text.annotation import parsed_sentences
from wsdcluster.text.prose_rules import case_folding

# The name of the table format that holds each task's ambiguities.
TASK_TABLES = {"pp": "quadruples", "compound": "compounds"}


@dataclass
class Training:
    """Training input, grouped by how it is used.

    Attributes:
        task: "pp" or "compound".
        cases: The ambiguities of labelled tables, and of `treebanks`.
        trees: Parsed sentences, kept whole for the PP task.
        tables: Files of triples or saved counts. They have no labels, and serve as a corpus.
        treebanks: The treebanks that gave `cases` instead of `trees`.
    """

    task: str
    cases: list[Ambiguity] = field(default_factory=list)
    trees: list[Sentence] = field(default_factory=list)
    tables: list[Source] = field(default_factory=list)
    treebanks: list[Input] = field(default_factory=list)


def read_training(inputs: Inputs, task: str | None, options: ReadOptions) -> Training:
    """Read labelled tables and treebanks. Plain or tagged text is refused, as it has no answers.

    Without a `task`, it is "compound" if any input is a table of compounds, and otherwise "pp".
    """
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
            training.cases += ambiguities_in(each, task)
            training.treebanks += [each] if each.format.gives == Gives.TREES else []
    announce(labelled)
    return training


def ambiguities_in(found: Input, task: str) -> list[Ambiguity]:
    """The task's ambiguities in one input, which must be sentences or a table for that task."""
    wants_compounds, format = task == "compound", found.format
    if format.has_words_in_order:
        return find_ambiguities([found], found.options, task)
    if format.gives != Gives.AMBIGUITIES or (format.name == "compounds") != wants_compounds:
        layout = "noun noun noun [L|R]" if wants_compounds else "verb noun1 preposition noun2 [V|N]"
        raise found.error(
            f"looks like {format.title}, and the task is {task}, which takes `{layout}`, sentences "
            "or a treebank. Check the file and --task, or name its --format."
        )
    return list(found.read())


def read_counts(inputs: Inputs, *, markers: bool = False, **options: Any) -> Counts:
    """`wsdcluster.read_counts` without `normalized`, which needs the later layers."""
    settings = ReadOptions(**options)
    found = detected(inputs, settings)
    warn_of_counting_flags(found, settings)
    device = "cpu" if settings.device == "auto" else settings.device
    if not give_a_corpus(found, settings):
        needs = None if device == "cpu" else Needs()
        return count_inputs(found, settings, markers=markers, needs=needs).to(device)
    counts = summed_corpus(found, settings, Pruning()).to(device)
    for name in COUNTS_OF_A_CORPUS:  # Nothing may be left to read from files that can change.
        setattr(counts.corpus, name, getattr(counts.corpus, name).to("cpu"))
    return counts


def counts_if_text(X: Any, **options: Any) -> Any:
    """For `fit`: the counts of lists of tokens or of `Texts`. Anything else is returned as it is."""
    is_matrix = getattr(X, "ndim", 1) != 1 or isinstance(X, Tensor)
    is_other_input = isinstance(X, Counts | ShardedCounts | str | Mapping)
    if is_other_input or is_matrix or not isinstance(X, Iterable):
        return X
    if not isinstance(X, Texts):
        texts = Texts(X)
        first: Any = next((item for item in texts.first() if not is_list(item) or len(item)), None)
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
    joins_parsed: bool = False,
    needs: Needs | None = None,
) -> Counts:
    """Detect the formats of the inputs, and then `count_inputs`."""
    found = detected(inputs, options)
    warn_of_counting_flags(found, options, as_text)
    return count_inputs(found, options, window, markers, as_text, joins_parsed, needs)


def count_sharded(
    inputs: Inputs, options: ReadOptions, as_text: bool, needs: Needs | None = None
) -> ShardedCounts:
    """Counts that are sharded across several processes, none of which holds them all."""
    found = detected(inputs, options)
    warn_of_counting_flags(found, options, as_text)
    if is_running_text(found, options):
        parts = count_positions(found, options.window or 1, counting_place(found, True))
        parts.recipe = in_one_form([("", recipe_of_text(found, options.window or 1))], options)
        own = with_words_of_all(finished(parts, found, options, may_be_empty=True))
    else:
        own = share_of(finished(input_parts(found, options, as_text=as_text), found, options))
    return ShardedCounts((needs or Needs()).loaded(own))


def count_inputs(
    found: list[Input],
    options: ReadOptions,
    window: int = 1,
    markers: bool = False,
    as_text: bool = False,
    joins_parsed: bool = False,
    needs: Needs | None = None,
) -> Counts:
    """The summed counts of inputs whose formats are known, or as much of them as a learner `needs`.

    With `needs` they are on the GPU that the learner would take, if any. Otherwise they are on the host.
    `markers` adds boundary and number tokens. The other arguments are those of `input_parts`.
    """
    parts = input_parts(found, options, window, as_text, joins_parsed, feeds_a_learner=bool(needs))
    counts = finished(parts, found, options, may_be_empty=markers)
    counts = (needs or Needs()).loaded(counts, options.device if needs else "cpu")
    if markers:
        has_text = any(each.format.has_words_in_order for each in found)
        window = max(counts.window, (options.window or window) if has_text else 1)
        recipe = counts.recipe and replace(counts.recipe, words="with markers", window=None)
        counts = with_markers(counts, window).changed(recipe=recipe)
        require_pairs(len(counts), found)
    return counts.to("cpu") if gpu_of(counts) and not needs else counts


@with_reading_help("extract", "ignore_lines", "context")
def read_corpus(inputs: Inputs, **options: Any) -> Corpus:
    """Extract what a `Disambiguator` learns from unlabelled input, for its `fit(corpus=...)`.

    The result holds the unambiguous triples, the ambiguous attachments and the pairs of nearby words,
    and has a `save` method. Input may be text, treebanks, tables or saved counts. Raw text is
    tokenised and tagged first. Labels in tables are ignored.

    Text is always extracted from, and its word pairs are up to two apart within a sentence, so `window`
    matters only for tables of n-grams. All words but proper nouns and those of tables are folded to
    lower case even without `lowercase`.
    """
    settings = ReadOptions(**options)
    found = detected(inputs, settings)
    corpus = Corpus.sum(corpora(found, settings, keep_labels=False))
    announce(found)
    return corpus.lowercased(case_folding(settings)) if settings.lowercase else corpus


@with_reading_help(
    "extract", "window", "ignore_lines", "context", "parser", "relations", "examples", "terms"
)
def read_ambiguities(inputs: Inputs, task: str = "pp", **options: Any) -> list[Ambiguity]:
    """The ambiguous attachments in tables, treebanks or text, with their answers where known.

    Parameters:
        task: "pp" for prepositional phrases, whose tables have rows `verb noun1 preposition noun2
            [V|N]`, or "compound" for noun compounds, with rows `noun noun noun [L|R]`.
    """
    require_choice("task", task, TASK_TABLES)
    settings = ReadOptions(**options)
    found = detected(inputs, settings, TASK_TABLES[task])
    items = []
    for has_sentences, run in groupby(found, lambda each: each.format.has_words_in_order):
        if has_sentences:
            items += find_ambiguities(list(run), settings, task)
        else:
            items += (item for each in run for item in ambiguities_in(each, task))
    announce(found)
    return [item.lowercased() for item in items] if settings.lowercase else items
