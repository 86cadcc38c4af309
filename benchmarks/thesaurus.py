"""Lin's top-50 neighbours against sparse matrix products, and thesaurus and vectors beside word2vec."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import torch
from common import add_news, brown_text, parser, process, timed, wsdcluster
from scipy import sparse
from sparse_dot_topn import sp_matmul_topn

from wsdcluster import evaluate, read_counts
from wsdcluster.core.sparse_table import Table
from wsdcluster.io.loading import load_or_table
from wsdcluster.tables.lin import information
from wsdcluster.tables.lin_thesaurus import nearest_words

WORDS, TOP_K, BLOCK = 10_000, 50, 500


RATINGS = "EN-SIMLEX-999.txt", "EN-WS-353-SIM.txt", "EN-MEN-TR-3k.txt"
_WORD2VEC = """
import sys
from gensim.models import Word2Vec
model = Word2Vec(corpus_file=sys.argv[1], min_count=20, epochs=5, workers=int(sys.argv[2]))
model.wv.save_word2vec_format(sys.argv[3], binary=True)
"""


def factors(table: Table) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """Two sparse matrices whose product is the numerator of Lin's similarity."""
    cells = table.values.numpy(), (table.rows.numpy(), table.columns.numpy())
    weights = sparse.csr_matrix(cells, table.shape)
    pattern = weights.sign()
    return sparse.hstack([weights, pattern]).tocsr(), sparse.hstack([pattern, weights]).T.tocsr()


def with_scipy(table: Table) -> tuple[np.ndarray, np.ndarray]:
    (left, right), sums = factors(table), table.row_totals.numpy()
    scores, words = [], []
    for start in range(0, WORDS, BLOCK):
        block = (left[start : start + BLOCK] @ right).toarray() / (
            sums[start : start + BLOCK, None] + sums
        )
        np.fill_diagonal(block[:, start:], 0)
        best = np.argpartition(-block, TOP_K, axis=1)[:, :TOP_K]
        best = np.take_along_axis(best, np.argsort(-np.take_along_axis(block, best, 1), axis=1), 1)
        scores.append(np.take_along_axis(block, best, 1))
        words.append(best)
    return np.concatenate(scores), np.concatenate(words)


def against_products(arguments: argparse.Namespace, text: Path) -> None:
    table, device = information(read_counts(text, window=2), WORDS), torch.device(arguments.device)
    slow, (expected_scores, expected) = timed(lambda: with_scipy(table))
    print(f"scipy, which has one thread: {slow:.1f} s")
    left, right = factors(table)
    for threads in sorted({1, arguments.threads}):
        torch.set_num_threads(threads)
        rival, _ = timed(partial(sp_matmul_topn, left, right, TOP_K, n_threads=threads), repeats=3)
        fast, (scores, words) = timed(lambda: nearest_words(table, TOP_K, device), repeats=3)
        print(
            f"{threads} threads: wsdcluster {fast:.2f} s; sparse_dot_topn, the numerator alone, "
            f"{rival:.2f} s, or {rival / fast:.1f} times that"
        )
    pairs = zip(words.tolist(), expected.tolist(), strict=True)
    shared = np.mean([len(set(ours) & set(theirs)) for ours, theirs in pairs]) / TOP_K
    difference = np.abs(scores.numpy() - expected_scores).max()
    print(f"neighbours shared {shared:.4%}; largest score difference {difference:.1g}")


def beside_word2vec(arguments: argparse.Namespace, folder: str) -> None:
    runs = {
        command: wsdcluster(
            arguments, command, arguments.news, "--min-count", 20, "-o", f"{folder}/{command}"
        )
        for command in ("thesaurus", "vectors")
    }
    script = _WORD2VEC, arguments.news, arguments.threads, f"{folder}/word2vec"
    runs["word2vec"] = process([sys.executable, "-c", *script])
    for name, done in runs.items():
        table = load_or_table(f"{folder}/{name}")
        rhos = (evaluate(table, arguments.data / "wordsim" / file)["spearman"] for file in RATINGS)
        print(
            f"{name}: {done.seconds:.0f} s, {done.seconds / runs['word2vec'].seconds:.2f} of word2vec's "
            f"time, {done.gigabytes:.2f} GB, rho " + " ".join(f"{rho:.3f}" for rho in rhos)
        )


def main() -> None:
    options = parser(__doc__)
    add_news(options)
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        text = brown_text(arguments.data, folder)
        against_products(arguments, text)
        done = wsdcluster(arguments, "thesaurus", text, "-o", f"{folder}/model")
        words = done.figures["words"]
        print(f"whole command, {words:,} words: {done.seconds:.1f} s, {done.gigabytes:.2f} GB")
        if arguments.news:
            beside_word2vec(arguments, folder)


if __name__ == "__main__":
    main()
