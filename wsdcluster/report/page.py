"""One self-contained HTML page. Words travel as JSON and reach the page only as text nodes."""

from collections.abc import Iterator
from importlib.resources import files
from itertools import groupby
from typing import Any

import jinja2

from wsdcluster.data.tables import similarity_table
from wsdcluster.data.thesaurus import Thesaurus
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.evaluation.result_rows import filled_columns
from wsdcluster.runtime.display import shown
from wsdcluster.runtime.files import PathLike, write_text

_NEIGHBOURS, _TABLE_ROWS = 20, 2000
_VECTOR_WORDS = 20_000  # Finding neighbours takes time as the square of this.
_SIDES = {"classes_": "Word classes", "dependents_": "Dependents", "heads_": "Heads"}


def write_report(subject: Any, path: PathLike, title: str | None = None) -> None:
    """Write the page for a model, for counts, or for a `Run`."""
    page: dict[str, Any] = {"summary": {}, "tables": [], "charts": [], "data": {"trees": []}}
    if hasattr(subject, "results"):
        page["tables"] = [
            (name, filled_columns([{**row, "experiment": None} for row in rows]))
            for name, rows in groupby(subject.rows(), lambda row: row.get("experiment"))
        ]
        page["charts"] = _charts(subject.results, subject.rows())
    else:
        figures = subject.summary()
        page["summary"] = {k: v for k, v in figures.items() if not isinstance(v, list)}
        page["tables"] = [(k.capitalize(), v) for k, v in figures.items() if isinstance(v, list)]
        page["data"]["trees"] = list(_trees(subject))
        table = similarity_table(subject)
        if isinstance(table, WordVectors):
            table = table.thesaurus(_NEIGHBOURS, _VECTOR_WORDS)
            page["summary"]["words_shown"] = len(table.words)
        if table:
            page["data"]["thesaurus"] = _thesaurus(table)
        elif not page["data"]["trees"] and hasattr(subject, "get_params"):
            page["tables"].append(("", subject.rows()[:_TABLE_ROWS]))

    here = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["shown"] = shown
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    template = environment.from_string((here / "page.html").read_text("utf-8"))
    assets = {kind: (here / f"page.{kind}").read_text("utf-8") for kind in ("css", "js")}
    write_text(
        path,
        template.render(
            title=title or getattr(subject, "name", type(subject).__name__), **page, **assets
        ),
    )


def _trees(model: Any, title: str = "") -> Iterator[dict[str, Any]]:
    fields: dict[str, Any] = {"classes_": model} if isinstance(model, WordClasses) else vars(model)
    yield from (
        _tree(fields[side], name + title) for side, name in _SIDES.items() if side in fields
    )
    for relation, clustering in fields.get("models_", {}).items():
        yield from _trees(clustering, f' of "{relation}"')


def _tree(classes: WordClasses, name: str) -> dict[str, Any]:
    counts = dict(zip(classes.words, classes.frequencies.tolist(), strict=True))
    contexts = classes.contexts or [[]] * classes.n_classes
    return {
        "name": name,
        "classes": [
            {
                "path": path,
                "words": words,
                "counts": [round(counts[word]) for word in words],
                "contexts": typical,
            }
            for path, words, typical in zip(
                classes.paths(), classes.members(), contexts, strict=True
            )
        ],
    }


def _thesaurus(thesaurus: Thesaurus) -> dict[str, Any]:
    return {
        "words": thesaurus.words.items,
        "neighbours": thesaurus.neighbours[:, :_NEIGHBOURS].tolist(),
        "thousandths": (thesaurus.scores[:, :_NEIGHBOURS] * 1000).round().astype(int).tolist(),
    }


def _charts(results: list[dict[str, Any]], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Coverage against precision for each test set, and learning curves where `share` varies."""
    charts: dict[tuple[str, str, str], dict[str, list[Any]]] = {}
    for result, row in zip(results, rows, strict=True):
        place = " on ".join(filter(None, (result["experiment"], result["test"])))
        if "share" in result["grid"] and "curve" in result:
            for figure in ("coverage", "precision"):
                line = charts.setdefault((place, "share of the counts", figure), {}).setdefault(
                    row["method"], []
                )
                line.append((float(result["grid"]["share"]), row[figure] or 0))
        elif result.get("curve"):
            label = f"{row['method']} {row.get('settings') or ''}"
            charts.setdefault((place, "coverage", "precision"), {})[label] = result["curve"]
    return [
        {
            "title": title,
            "x": x,
            "y": y,
            "lines": lines,
            "floor": min(9, int(10 * min(v for line in lines.values() for _, v in line))) / 10,
        }
        for (title, x, y), lines in charts.items()
    ]
