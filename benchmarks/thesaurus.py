"""Lin's top-50 neighbours on the Brown corpus, against a blocked scipy sparse product."""

import tempfile

import numpy as np
import torch
from common import brown_text, parser, timed, wsdcluster
from scipy import sparse

from wsdcluster import read_counts
from wsdcluster.similarity.information import information
from wsdcluster.similarity.neighbours import nearest_words
from wsdcluster.table import Table

WORDS, TOP_K, BLOCK = 10_000, 50, 500


def with_scipy(table: Table) -> tuple[np.ndarray, np.ndarray]:
    weights = sparse.csr_matrix(
        (table.values.numpy(), (table.rows.numpy(), table.columns.numpy())), table.shape
    )
    pattern = weights.sign()
    left, right = (
        sparse.hstack([weights, pattern]).tocsr(),
        sparse.hstack([pattern, weights]).T.tocsr(),
    )
    sums = np.asarray(weights.sum(1))[:, 0]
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


def main() -> None:
    arguments = parser(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        text = brown_text(arguments.data, folder)
        table = information(read_counts(text, window=2), WORDS)
        slow, (expected_scores, expected) = timed(lambda: with_scipy(table), repeats=2)
        print(f"scipy, which has one thread: {slow:.1f} s")
        for threads in sorted({1, arguments.threads}):
            torch.set_num_threads(threads)
            fast, (scores, words) = timed(
                lambda: nearest_words(table, TOP_K, torch.device(arguments.device)), repeats=2
            )
            print(f"wsdcluster, {threads} threads: {fast:.2f} s, {slow / fast:.1f} times faster")
        shared = (
            np.mean(
                [
                    len(set(a) & set(b))
                    for a, b in zip(words.tolist(), expected.tolist(), strict=True)
                ]
            )
            / TOP_K
        )
        difference = np.abs(scores.numpy() - expected_scores).max()
        print(f"neighbours shared {shared:.4%}; largest score difference {difference:.1g}")
        done = wsdcluster(arguments, "thesaurus", text, "-o", f"{folder}/model")
        print(
            f"whole command, {done.figures['words']:,} words: {done.seconds:.0f} s, {done.gigabytes:.2f} GB"
        )


if __name__ == "__main__":
    main()
