"""One entry to all the figures: the kind of model decides what the gold data must be."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wsdcluster.clustering.brown.brown_clustering import BrownClustering
from wsdcluster.counting.readers import count_inputs, read_ambiguities
from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.decision import Decision
from wsdcluster.data.sentence import Sentence
from wsdcluster.data.tables import similarity_table
from wsdcluster.data.word_classes import classes_of
from wsdcluster.disambiguation.disambiguator import Disambiguator
from wsdcluster.errors import InputError
from wsdcluster.evaluation.all_pps import score_sentences, scored_pps
from wsdcluster.evaluation.class_scores import score_on_tags, score_on_text
from wsdcluster.evaluation.decision_scores import score_decisions
from wsdcluster.evaluation.rating_scores import score_on_ratings
from wsdcluster.io.detection import detected
from wsdcluster.io.formats.ratings import read_ratings
from wsdcluster.io.input_format import Gives
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import resolve
from wsdcluster.runtime.progress import log
from wsdcluster.text.sentence_reader import parsed_sentences, sentences_in


def evaluate(
    model: Any, gold: Any, *, exclude: Sequence[str] = (), side: str | None = None, **options: Any
) -> dict[str, Any]:
    """Score a model. `options` say how to read the files, as for `read_counts`.

    A `Disambiguator` takes labelled files or ambiguities, less the prepositions in `exclude`.
    On a treebank it is also scored on all PPs, given their tags.
    A thesaurus or vectors take a file of ratings. A clustering, or a mapping from words to classes, takes a
    text, and is scored against its tags too if it has any.
    """
    if isinstance(model, Disambiguator):
        return score_model(model, Gold.of(gold, model.task, **options), exclude)[0]
    settings = ReadOptions(**options)
    if table := similarity_table(model):
        return score_on_ratings(table, read_ratings(gold, settings.encoding))
    given = model if isinstance(model, Mapping) else classes_of(model, side).by_word()
    classes = {word: str(name) for word, name in given.items()}
    found = detected(gold, settings)
    counts = count_inputs(found, settings, as_text=True)
    figures = score_on_text(classes, counts)
    if isinstance(model, BrownClustering):
        figures["model_perplexity"] = model.perplexity(counts)
    annotated = (Gives.SENTENCES, Gives.TREES)
    tagged = [each for each in found if each.format.gives in annotated and each.has_tags]
    return {**figures, **score_on_tags(classes, sentences_in(tagged))}


@dataclass
class Gold:
    """Labelled cases, and for PPs the treebank that they came from, if any."""

    cases: list[Ambiguity]
    trees: list[Sentence]

    @classmethod
    def of(cls, gold: Any, task: str, **options: Any) -> "Gold":
        settings = ReadOptions(**options)
        if _are_cases(gold) or task != "pp" or settings.ignore_trees:
            return cls(gold_cases(gold, task, **options), [])
        sources = resolve(gold)
        trees = parsed_sentences(detected(sources, settings, "quadruples"))
        if not any(True for tree in trees for _ in scored_pps(tree)):
            return cls(gold_cases(sources, task, **options), [])
        cases = read_ambiguities(sources, task, **options)
        return cls([case for case in cases if case.gold is not None], trees)


def score_model(
    model: Disambiguator, gold: Gold, exclude: Sequence[str]
) -> tuple[dict[str, Any], list[Decision]]:
    exclude = [exclude] if isinstance(exclude, str) else exclude
    decisions = decide_gold(model, gold.cases, exclude)
    figures = score_sentences(model, gold.trees, exclude) if gold.trees else {}
    if decisions or not figures:
        figures = score_decisions(decisions, model.chain.split("+")) | figures
    return figures, decisions


def _are_cases(gold: Any) -> bool:
    return isinstance(gold, list) and all(isinstance(item, Ambiguity) for item in gold)


def gold_cases(gold: Any, task: str, **options: Any) -> list[Ambiguity]:
    """The labelled ambiguities in files, or in a list of them."""
    given = _are_cases(gold)
    cases = gold if given else read_ambiguities(gold, task, **options)
    labelled = [case for case in cases if case.gold is not None]
    if not labelled:
        raise InputError(
            "has no labelled case. Rows must end in V or N (L or R for compounds), or come from a "
            "treebank. `wsdcluster predict` takes unlabelled input.",
            None if given else ", ".join(source.name for source in resolve(gold)[:3]),
        )
    if len(labelled) < len(cases):
        log.warning("Left out %d cases without a label", len(cases) - len(labelled))
    return labelled


def decide_gold(
    model: Disambiguator, cases: Iterable[Ambiguity], exclude: Sequence[str]
) -> list[Decision]:
    normalized = model.normalizer_.relation
    left_out = set(map(normalized, [exclude] if isinstance(exclude, str) else exclude))
    return model.decide([case for case in cases if normalized(case.relation) not in left_out])
