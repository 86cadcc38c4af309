"""Brown classes against wcluster and ClusterCat, as whole processes, on the Brown corpus."""

import tempfile
from pathlib import Path

from common import Finished, brown_text, parser, process, wsdcluster

from wsdcluster import evaluate
from wsdcluster.experiment.estimators import load_or_classes


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--wcluster", type=Path, help="the binary")
    options.add_argument("--clustercat", type=Path, help="the binary")
    options.add_argument("--classes", type=int, nargs="+", default=[100, 1000])
    options.add_argument(
        "--wcluster-limit", type=int, default=100, help="it takes an hour at 1000 classes"
    )
    arguments = options.parse_args()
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
            # The peers run for so long that chance evens out. Ours takes the middle of three.
            ours = sorted(
                (wsdcluster(arguments, *command) for _ in range(3)), key=lambda done: done.seconds
            )[1]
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
