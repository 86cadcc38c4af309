"""A model of --task wsd: its F1 from raw text, and its speed beside that of its encoder alone.

python benchmarks/wordnet_senses.py MODEL --gold ALL.data.xml --text news.txt
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import parser

import wsdcluster as wc
from wsdcluster.core.device import in_parallel, resolve_device
from wsdcluster.parser.ensemble import EmbeddingCache
from wsdcluster.senses.wordnet_network import states_of
from wsdcluster.senses.wordnet_tagger import read_annotated
from wsdcluster.senses.wordnet_words import FlatText

_TOUCH_THE_WORD_BEFORE = {*",.;:!?)%'", "''", "'s", "n't", "'re", "'ve", "'m", "'ll", "'d"}
_AS_WRITTEN = {"``": '"', "''": '"'}


def f1_from_raw_text(model: wc.WordNetTagger, gold: Path, **options: object) -> float:
    """The gold tokens are joined as prose. An instance gets the sense that starts where it does."""
    text, keys = "", dict[int, tuple[str, ...]]()
    for number, sentence in enumerate(read_annotated(gold, {})):
        before = "("
        text += "\n\n" if number % 5 == 0 else " "
        for token in sentence:
            text += " " * (token.text not in _TOUCH_THE_WORD_BEFORE and before not in "`` ( $")
            keys |= {len(text): token.keys} if token.keys else {}
            text, before = text + _AS_WRITTEN.get(token.text, token.text), token.text
    rows = [row for row in model.predict(text, **options) if row["start"] in keys]
    return 2 * sum(row["key"] in keys[row["start"]] for row in rows) / (len(rows) + len(keys))


def speeds(model: wc.WordNetTagger, text: Path) -> dict[str, Any]:
    """Words a second and a CPU second. The bare network gets the same batches, already in pieces."""
    times: dict[str, list[float]] = {"tagging": [0, 0], "bare": [0, 0]}
    device, count = resolve_device(model.device), 0

    def clocked(name: str, work: Callable[[], Any]) -> Any:
        started = time.perf_counter(), time.process_time()
        result = work()
        times[name][0] += time.perf_counter() - started[0]
        times[name][1] += time.process_time() - started[1]
        return result

    def tagged() -> Any:
        batch = next(batches, None)
        return batch and (batch, batch.tsv(1))

    def bare(words: FlatText, encode: Any, batches: list[np.ndarray]) -> None:
        run = torch.no_grad()(lambda some: float(states_of(encode, words.select(some))[0, 0]))
        in_parallel(run, batches, device)

    list(model.predict("Loading takes time too."))
    batches = model.batches(text, {})
    while done := clocked("tagging", tagged):
        words = FlatText.of_passage(done[0].passage, model.network_.inventory)
        clocked(
            "bare", partial(bare, words, *model.network_.prepared(words, device, EmbeddingCache()))
        )
        count += len(words.form)
    rates = {name: np.round(count / np.array(own)).tolist() for name, own in times.items()}
    return {
        "words": count,
        **rates,
        "share of the bare speed": times["bare"][1] / times["tagging"][1],
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("model")
    arguments.add_argument("--gold", type=Path, help="unified XML, with its key file beside it")
    arguments.add_argument("--parser", help="also score raw text with this parser's tags")
    arguments.add_argument("--text", type=Path, help="raw text to time")
    given = arguments.parse_args()
    torch.set_num_threads(given.threads)
    model = wc.load(given.model).set_params(device=given.device)
    if given.gold:
        print("F1 from raw text", f1_from_raw_text(model, given.gold))
    if given.gold and given.parser:
        print("With the parser", f1_from_raw_text(model, given.gold, parser=given.parser))
    if given.text:
        print(speeds(model, given.text))


if __name__ == "__main__":
    main()
