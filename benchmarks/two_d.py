"""2D-Clustering on bigram tables of the Brown corpus: the kernel, the whole run, and a rival."""

import tempfile

import torch
from common import brown_text, parser, timed, wsdcluster

from wsdcluster import Counts, TwoDClustering, read_counts
from wsdcluster.clustering.reduction import reduction_matrix
from wsdcluster.kernels import xlogx
from wsdcluster.table import Table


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
    fast, batched = timed(lambda: TwoDClustering(device=device).fit(table))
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


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--sizes", type=int, nargs="*", default=[5000, 20_000])
    arguments = options.parse_args()
    torch.set_num_threads(arguments.threads)
    with tempfile.TemporaryDirectory() as folder:
        text = brown_text(arguments.data, folder)
        counts = read_counts(text, ignore_lines=True)
        for part in (kernel, batching, spectral):
            part(counts, arguments.device)
        seconds, _ = timed(
            lambda: TwoDClustering(max_words=5000, device=arguments.device).fit(counts)
        )
        print(f"clustering alone, 5000 x 5000: {seconds:.1f} s")
        for size in arguments.sizes:
            done = wsdcluster(
                arguments,
                "cluster",
                text,
                "--ignore-lines",
                "--max-words",
                size,
                "-o",
                f"{folder}/model",
            )
            classes = "{dependent_classes} x {head_classes} classes".format(**done.figures)
            print(
                f"whole command, {size} x {size}: {done.seconds:.1f} s, {done.gigabytes:.2f} GB, {classes}"
            )


if __name__ == "__main__":
    main()
