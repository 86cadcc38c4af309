"""Scoring a `SenseTagger` against gold senses, beside always guessing its labels' commonest."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from math import comb
from statistics import fmean
from typing import Any

from wsdcluster.data.examples import text_hash
from wsdcluster.errors import InputError
from wsdcluster.evaluation.decision_scores import calibration_gap
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.sense_labels import Labels, tagged_occurrences
from wsdcluster.senses.sense_tagger import SenseTagger
from wsdcluster.senses.word_senses import WordSenses


def score_senses(model: SenseTagger, gold: Any, options: ReadOptions) -> dict[str, Any]:
    """`gold` is sense-tagged text, or labels for the ids of the model's own text.

    Occurrences whose labels the model learned from are left out.
    """
    labels = Labels.read(gold, options)
    other = Concordance.of(labels.sentences, model._forms)
    learned_from = set(model.labelled_hashes_)
    answers, senses, confidences, left_out = [], [], [], 0
    texts = [(other, dict(tagged_occurrences(other)))]
    if labels.by_id:  # Only these need the model's own sentences.
        texts.insert(0, (model.concordance_, labels.of_occurrences(model.concordance_)))
    for concordance, given in texts:
        found, probabilities = model._decided(concordance)
        for number, answer in given.items():
            if text_hash(concordance.key(number)) in learned_from:
                left_out += 1
                continue
            answers.append(answer)
            senses.append(found[number])
            confidences.append(probabilities[number] or 0.0)
    if not answers:
        raise InputError(
            "the model learned from every one of these labels. Give others."
            if left_out
            else f"there is no sense for {model._forms[0]!r}. Give sense-tagged text, or a file of labels."
        )
    word_of = [word for word in model.word_senses_ for _ in word.names]
    by_word: defaultdict[WordSenses, list[tuple[int, str]]] = defaultdict(list)
    for sense, answer in zip(senses, answers, strict=True):
        by_word[word_of[sense]].append((sense, answer))
    columns = [list(zip(*pairs, strict=True)) for pairs in by_word.values()]
    figures: dict[str, Any] = {"n": len(answers), "left_out_as_learned": left_out or None}
    names = model.names_
    if learned_from:
        right = [names[sense] == answer for sense, answer in zip(senses, answers, strict=True)]
        # A word's first name is the commonest of the labels that it learned from.
        in_commonest = sum(
            answer == word.names[0] for word, pairs in by_word.items() for _, answer in pairs
        )
        figures |= {
            "accuracy": sum(right) / len(right),
            "calibration_error": calibration_gap(confidences, right),
            "commonest_sense_accuracy": in_commonest / len(answers),
        }
    else:
        pairs = Counter(zip(senses, answers, strict=True))
        in_majority = sum(
            max(n for (own, _), n in pairs.items() if own == sense) for sense in set(senses)
        )
        in_one_sense = sum(max(Counter(gold).values()) for _, gold in columns)
        figures |= {
            "many_to_one": in_majority / len(answers),
            "one_sense_many_to_one": in_one_sense / len(answers),
            "commonest_sense_accuracy": None,  # Only the test's labels could say which that is.
        }
    # Telling one word from another is no feat, so this is a mean over the words.
    return figures | {
        "adjusted_rand_index": fmean(
            [adjusted_rand_index(*each) for each in columns], [len(gold) for _, gold in columns]
        ),
    }


def adjusted_rand_index(first: Sequence[Hashable], second: Sequence[Hashable]) -> float:
    """How well two partitions agree on which pairs belong together: 0 by chance, and at most 1."""

    def pairs_together(labels: Iterable[Hashable]) -> int:
        return sum(comb(size, 2) for size in Counter(labels).values())

    in_first, in_second = pairs_together(first), pairs_together(second)
    by_chance, most = in_first * in_second / max(1, comb(len(first), 2)), (in_first + in_second) / 2
    in_both = pairs_together(zip(first, second, strict=True))
    return (in_both - by_chance) / (most - by_chance) if most > by_chance else 1.0
