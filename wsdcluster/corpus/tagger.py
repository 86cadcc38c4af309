"""Tagging raw English with NLTK's perceptron tagger, on all cores."""

import json
import multiprocessing
import signal
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import Any

from wsdcluster.formats.sentence import Sentence
from wsdcluster.formats.sources import members, require_nltk_data
from wsdcluster.formats.tagsets import kinds_of

_NAME = "averaged_perceptron_tagger_eng"
_SENTENCES_PER_TASK = 500


def tag(sentences: Iterable[list[str]], workers: int) -> Iterator[Sentence]:
    """Tagged sentences, in their order."""
    remaining = iter(sentences)
    tasks = iter(lambda: list(islice(remaining, _SENTENCES_PER_TASK)), [])
    first = list(islice(tasks, 3))
    _tagger()  # Fails early if the data is missing, and forked workers inherit it.
    if workers == 1 or len(first) < 3:
        for task in chain(first, tasks):
            yield from _tag_all(task)
        return
    # Forking spares scripts and notebooks the `if __name__ == "__main__"` guard.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    with ProcessPoolExecutor(
        workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        pending: deque[Future[list[Sentence]]] = deque()
        for task in chain(first, tasks):
            pending.append(pool.submit(_tag_all, task))
            if len(pending) > 2 * workers:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()


def _tag_all(sentences: list[list[str]]) -> list[Sentence]:
    tagged = []
    for words in sentences:
        tags = [tag for _, tag in _tagger().tag(words)]
        tagged.append(Sentence(words, tags, kinds_of(words, tags, "penn")))
    return tagged


@cache
def _tagger() -> Any:
    files = members(require_nltk_data(f"taggers/{_NAME}"))
    from nltk.tag.perceptron import PerceptronTagger

    def part(name: str) -> Any:
        with files[f"{_NAME}.{name}.json"]() as stream:
            return json.load(stream)

    # NLTK's own loader cannot open the zipped package.
    tagger = PerceptronTagger(load=False)
    tagger.model.weights, tagger.tagdict = part("weights"), part("tagdict")
    tagger.classes = tagger.model.classes = set(part("classes"))
    return tagger
