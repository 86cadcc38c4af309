import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import torch
from gensim.models import KeyedVectors
from samples import counted, planted_text

from wsdcluster import InputError, PmiVectors, load

TEXT = planted_text()


def brute_force_cosines(words, dimensions, by_position):
    pairs = Counter(
        (line[at], (offset * by_position, line[at + offset]))
        for line in map(str.split, TEXT.splitlines())
        for at in range(len(line))
        for offset in (-2, -1, 1, 2)
        if 0 <= at + offset < len(line)
    )
    contexts = sorted({context for _, context in pairs if context[1] in words})
    table = np.array([[pairs[word, context] for context in contexts] for word in words], float)
    rows, columns = table.sum(1, keepdims=True), table.sum(0)
    if by_position:
        weighted = np.sqrt(table / np.sqrt(rows * columns))
    else:
        chance = columns**0.75 / (columns**0.75).sum()
        weighted = np.log(np.maximum(table / rows / chance, 1))
    left, values, _ = np.linalg.svd(weighted)
    vectors = left[:, :dimensions] * values[:dimensions] ** 0.25
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors @ vectors.T


@pytest.mark.parametrize("positional", [0, 0.25, 1])
def test_cosines_equal_those_of_a_dense_svd(positional):
    table = PmiVectors(20, max_words=24, positional=positional).fit(counted(TEXT, window=2)).table_
    shares = {False: 1 - positional, True: positional}
    expected = sum(
        share * brute_force_cosines(table.words.items, round(20 * share), by_position)
        for by_position, share in shares.items()
        if share
    )
    assert table.vectors @ table.vectors.T == pytest.approx(expected, abs=2e-3)


def test_the_file_is_the_same_at_any_thread_count():
    for threads in (1, 3):
        torch.set_num_threads(threads)
        PmiVectors(12).fit(counted(TEXT, window=2)).save(f"on-{threads}")
    assert Path("on-1").read_bytes() == Path("on-3").read_bytes()


def test_the_commands_work_on_vectors(cli, write):
    (
        write("text", TEXT),
        write("ratings", "c0w0 c0w1 9.5\nc0w0 c3w1 1.5\nc1w2 c1w0 8.5\nc1w2 x 3.5\n"),
    )
    summary = json.loads(cli("vectors text --dimensions 9 --min-count 50 -o model --json").stdout)
    assert (summary["dimensions"], summary["words"]) == (9, 37)
    near = [line.split()[0] for line in cli("similar model c2w0 --top-k 5").stdout.splitlines()]
    assert {word[:2] for word in near} == {"c2"} and len(near) == 5
    cli("export model --format word2vec -o vectors.txt")
    theirs = KeyedVectors.load_word2vec_format("vectors.txt")
    assert theirs.similarity("c2w0", "c3w1") == pytest.approx(
        load("model").similarity("c2w0", "c3w1"), abs=1e-4
    )
    for source in ("model", "vectors.txt"):
        figures = json.loads(cli(f"evaluate {source} ratings --json").stdout)
        assert figures["coverage"] == 0.75 and figures["spearman"] >= 0.5
        cli(f"report {source} -o page.html")
        assert '"neighbours":[[' in Path("page.html").read_text()


def test_the_reports_neighbours_are_those_of_similar():
    table = PmiVectors(9).fit(counted(TEXT, window=2)).table_
    listed = table.thesaurus(top_k=4, max_words=100)
    for word in table.words:
        assert dict(listed.similar(word)) == pytest.approx(dict(table.similar(word, 4)), abs=1e-5)


def test_few_words_limit_the_dimensions(caplog):
    assert PmiVectors().fit(counted(TEXT)).summary()["dimensions"] == 20
    assert PmiVectors(100).fit(counted(TEXT)).summary()["dimensions"] == 40
    assert "only 40 dimensions" in caplog.text
    with pytest.raises(InputError, match="Lower --min-count"):
        PmiVectors(min_count=10**6).fit(counted(TEXT))
