"""Brown classes against wcluster and ClusterCat, as whole processes, on the Brown corpus."""

import argparse
import tempfile
from pathlib import Path

from common import Finished, add_news, brown_text, parser, process, wsdcluster

from wsdcluster import evaluate
from wsdcluster.io.loading import load_or_classes


def middle_of_three(arguments: argparse.Namespace, *command: object) -> Finished:
    """The peers run for so long that chance evens out, and ours does not."""
    runs = (wsdcluster(arguments, *command) for _ in range(3))
    return sorted(runs, key=lambda done: done.seconds)[1]


def on_news(arguments: argparse.Namespace) -> None:
    """200 classes of the words seen three times or more. MI is over the same words for both."""
    with tempfile.TemporaryDirectory() as folder:
        text, model, flat = arguments.news, Path(folder, "model"), Path(folder, "classes")
        settings = "--min-count", 3, "--classes", 200
        ours = middle_of_three(
            arguments, "cluster", text, "--method", "brown", *settings, "-o", model
        )
        runs = {"wsdcluster": (ours, model)}
        if arguments.clustercat:
            flags = *settings, "-j", arguments.threads, "--in", text, "--out", flat
            runs["ClusterCat"] = process([arguments.clustercat, *flags]), flat
        for name, (done, result) in runs.items():
            information = evaluate(load_or_classes(result), text)["mutual_information"]
            print(
                f"news, {name}: {done.seconds:.1f} s, {done.seconds / ours.seconds:.1f} times ours, "
                f"{done.gigabytes:.2f} GB, MI {information:.3f}"
            )


def main() -> None:
    options = parser(__doc__)
    add_news(options)
    options.add_argument("--wcluster", type=Path, help="the binary")
    options.add_argument("--clustercat", type=Path, help="the binary")
    options.add_argument("--classes", type=int, nargs="*", default=[100, 1000])
    options.add_argument(
        "--wcluster-limit", type=int, default=100, help="it takes an hour at 1000 classes"
    )
    arguments = options.parse_args()
    if arguments.news:
        on_news(arguments)
    print(
        "classes  tool        seconds  times ours    GB  MI     many-to-one  V-measure  classes made"
    )
    for classes in arguments.classes:
        with tempfile.TemporaryDirectory() as folder:
            text, threads = brown_text(arguments.data, folder), arguments.threads
            model, flat, tree = (Path(folder, name) for name in ("model", "classes", "wcluster"))
            command = (
                "cluster",
                text,
                "--method",
                "brown",
                "--classes",
                classes,
                "--ignore-lines",
                "-o",
                model,
            )
            ours = middle_of_three(arguments, *command)
            runs: dict[str, tuple[Finished, Path]] = {"wsdcluster": (ours, model)}
            if arguments.clustercat:
                flags = "--min-count", 1, "-c", classes, "-j", threads, "--in", text, "--out", flat
                runs["ClusterCat"] = process([arguments.clustercat, *flags]), flat
            if arguments.wcluster and classes <= arguments.wcluster_limit:
                given = "--text", text, "--c", classes, "--threads", threads, "--output_dir", tree
                runs["wcluster"] = process([arguments.wcluster, *given]), tree / "paths"
            for name, (done, result) in runs.items():
                scores = evaluate(
                    load_or_classes(result), "nltk:brown", lowercase=True, ignore_lines=True
                )
                information = evaluate(load_or_classes(result), text, ignore_lines=True)[
                    "mutual_information"
                ]
                print(
                    f"{classes:<8} {name:<11} {done.seconds:7.1f} {done.seconds / ours.seconds:11.1f} "
                    f"{done.gigabytes:5.2f}  {information:.3f}  {scores['many_to_one']:<12.3f} "
                    f"{scores['v_measure']:<10.3f} {scores['classes']}"
                )


if __name__ == "__main__":
    main()
