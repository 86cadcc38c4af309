"""2D-Clustering on bigram tables: whole commands, their growth, the kernel, and a rival."""

import argparse
import tempfile
from pathlib import Path

import torch
from common import Finished, add_news, brown_text, first_lines, parser, timed, wsdcluster

from wsdcluster import Counts, TwoDClustering, read_counts
from wsdcluster.core.kernels import xlogx
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.mi_reduction import reduction_matrix


def bigram_table(counts: Counts, size: int) -> Table:
    number = torch.arange(len(counts.words))
    number[size:] = -1
    return counts.table("+1").merge(number, number, (size, size))


def broadcast(dense: torch.Tensor, rows: range) -> torch.Tensor:
    """Rows of the reduction matrix by the N x N x V broadcast, in pieces that fit the cache."""
    totals = dense.sum(1)
    own = xlogx(totals) - xlogx(dense).sum(1)
    costs = []
    for row in rows:
        pieces = dense.split(32 if dense.device.type == "cpu" else len(dense))
        merged = torch.cat([xlogx(dense[row] + piece).sum(1) for piece in pieces])
        costs.append(xlogx(totals[row] + totals) - merged - own[row] - own)
    return torch.stack(costs)


def kernel(counts: Counts, device: str) -> None:
    table = bigram_table(counts, 5000).to(torch.device(device))
    fast, matrix = timed(lambda: reduction_matrix(table), repeats=3)
    dense, rows = table.dense().float(), range(100, 5000, 100)
    slow, expected = timed(lambda: broadcast(dense, rows))
    expected[range(len(rows)), rows] = 0
    error = float((matrix[list(rows)] - expected).abs().max())
    slow *= 5000 / len(rows)
    print(
        f"reduction matrix, 5000 x 5000: {fast:.2f} s; broadcast {slow:.0f} s (from {len(rows)} rows)"
    )
    print(f"  {slow / fast:.0f} times faster; largest difference {error:.2g} nats")


def batching(counts: Counts, device: str) -> None:
    table = bigram_table(counts, 400).dense()
    slow, exact = timed(lambda: TwoDClustering(b_n=1, b_v=1, device=device).fit(table))
    fast, batched = timed(lambda: TwoDClustering(reassign=False, device=device).fit(table))
    excess = batched.description_length_ / exact.description_length_ - 1
    print(f"400 x 400: exact {slow:.1f} s, batched {fast:.1f} s, description length {excess:+.4%}")


def spectral(counts: Counts, device: str) -> None:
    from sklearn.cluster import SpectralBiclustering

    dense = bigram_table(counts, 2000).dense().numpy()
    dense = dense[dense.any(1)][:, dense.any(0)]  # scikit-learn divides by the totals.
    table = Table.from_matrix(dense)
    print(f"{table.shape}, with {table.mutual_information():.3f} bits in all:")
    for classes in (10, 50):
        rivals = {
            "2D-Clustering": TwoDClustering("brown-2d", classes, device=device),
            "SpectralBiclustering": SpectralBiclustering(classes, random_state=0),
            "SpectralBiclustering, log": SpectralBiclustering(
                classes, method="log", random_state=0
            ),
        }
        for name, model in rivals.items():
            seconds, _ = timed(lambda model=model: model.fit(dense))  # type: ignore[misc]
            labels = (
                torch.as_tensor(side).long() for side in (model.row_labels_, model.column_labels_)
            )
            kept = table.merge(next(labels), next(labels), (classes, classes)).mutual_information()
            print(f"  {classes} classes, {name}: {kept:.3f} bits, {seconds:.1f} s")


def whole_commands(arguments: argparse.Namespace, text: Path, folder: str) -> None:
    commands: dict[str, tuple[object, ...]] = {
        "100 Brown classes": ("--method", "brown", "--classes", 100),
        "all words": (),
        "5,000 words": ("--max-words", 5000),
        "5,000 words, the paper's search": ("--max-words", 5000, "--no-reassign"),
    }
    for name, flags in commands.items():
        runs = (wsdcluster(arguments, "cluster", text, *flags, "-o", f"{folder}/m") for _ in "123")
        print(f"{name}: {described(sorted(runs, key=lambda done: done.seconds)[1])}")


def growth(arguments: argparse.Namespace, folder: str) -> None:
    for share in (1 / 16, 1 / 4, 1):
        text = first_lines(arguments.news, share, folder)
        counts = read_counts(text)
        kept = counts.frequencies >= 3
        cells = int((kept[counts.head] & kept[counts.dependent]).sum())
        done = wsdcluster(arguments, "cluster", text, "--min-count", 3, "-o", f"{folder}/m")
        print(
            f"{counts.frequencies.sum():,.0f} tokens, {cells:,} cells: {described(done)}, "
            f"{done.seconds / cells * 1e6:.1f} s a million cells"
        )


def described(done: Finished) -> str:
    figures = done.figures
    classes = " x ".join(str(value) for key, value in figures.items() if key.endswith("classes"))
    return (
        f"{done.seconds:.1f} s, {done.gigabytes:.2f} GB, {classes} classes, "
        f"{figures['description_length']:,.0f} bits, MI {figures['mutual_information']:.3f}"
    )


def main() -> None:
    options = parser(__doc__)
    add_news(options)
    options.add_argument("--rivals", action="store_true", help="also the kernel and scikit-learn")
    arguments = options.parse_args()
    torch.set_num_threads(arguments.threads)
    with tempfile.TemporaryDirectory() as folder:
        text = brown_text(arguments.data, folder)
        whole_commands(arguments, text, folder)
        if arguments.news:
            growth(arguments, folder)
        for part in (kernel, batching, spectral) if arguments.rivals else ():
            part(read_counts(text, ignore_lines=True), arguments.device)


if __name__ == "__main__":
    main()
