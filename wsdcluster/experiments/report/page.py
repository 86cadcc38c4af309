"""The HTML report: one self-contained page that shows models, counts and terms, or a run.

`page.html` is the template, and `page.css` and the scripts are copied into it. Words are embedded as
JSON, and the scripts insert them only as text nodes, so that no word can be read as markup.
"""

import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from wsdcluster.core.display import shown
from wsdcluster.core.files import PathLike, write_text
from wsdcluster.core.progress import log
from wsdcluster.errors import SettingError
from wsdcluster.experiments.report.views import terms_view, views_of
from wsdcluster.experiments.results import Run, StudyTable, readable_tables, with_axis_columns
from wsdcluster.io.glossary import Glossary

_TABLE_ROWS = 2000  # The most that are shown of a model without a view.
_ORDER = "terms", "classes", "neighbours", "sketches", "senses"  # Of the sections of an entry.


def write_report(
    subject: Any, path: PathLike, title: str | None = None, *, encoding: str | None = None
) -> None:
    """Write one HTML page that needs no other file and no network.

    Each word or term has an entry with what all the subjects know of it: its class, its neighbours in a
    thesaurus or in vectors, its sketch and examples from counts, and its senses. A run is shown as tables
    and charts of its results, and anything else by its summary.

    Parameters:
        subject: A fitted model, `Counts`, terms, the path of one, or a list of them. Or a `Run`.
        path: The file to write. An earlier file is replaced.
        title: The page's heading. By default the name of the subject, or "Vocabulary" for several.
        encoding: That of a table's or a term list's file, if it cannot be detected.
    """
    listed = subject if isinstance(subject, list | tuple) else [subject]
    if runs := [each for each in listed if hasattr(each, "results") or _is_folder(each)]:
        if len(listed) > 1:
            raise SettingError(
                "a run's folder has a page of its own. Give it alone, or only files."
            )
        if encoding:
            log.warning("--encoding has no effect on a run.")
        content = _run_content(Run.open(runs[0]) if _is_folder(runs[0]) else runs[0])
    else:
        content = _glossary_content(Glossary.of(subject, encoding))
    if not title and len(listed) == 1 and isinstance(listed[0], str | os.PathLike):
        title = Path(listed[0]).resolve().stem
    content["data"]["title"] = title or content["data"]["title"]
    write_text(path, _render(content))


def _is_folder(subject: Any) -> bool:
    return isinstance(subject, str | os.PathLike) and Path(subject).expanduser().is_dir()


def _run_content(run: Any) -> dict[str, Any]:
    """The template's variables for a run: its table, which the page's script plots, and curves."""
    table = StudyTable.of(run.results)
    tables = [(name, rows) for name, rows, _ in readable_tables(table)]
    study = {"rows": table.rows, "axes": table.axes, "figures": table.figures}
    data = {"title": run.name, "severalFiles": False, "views": [], "study": study}
    return {
        "files": [{"summary": {}, "tables": tables}],
        "charts": _charts(run.results),
        "data": data,
    }


def _glossary_content(glossary: Glossary) -> dict[str, Any]:
    """The template's variables for anything but a run. `data` is what the page's scripts read."""
    views, described = list(terms_view(glossary)), []
    for subject in glossary.subjects:
        figures = subject.summary()
        tables = {k: v for k, v in figures.items() if isinstance(v, list)}
        summary = {k: v for k, v in figures.items() if k not in tables}
        own = [view | {"source": subject.name} for view in views_of(subject, glossary)]
        if not own and hasattr(subject.content, "get_params"):
            tables[""] = subject.content.rows()[:_TABLE_ROWS]
        summary["on_this_page"] = next((view["limit"] for view in own if view.get("limit")), None)
        named = [(name.capitalize(), rows) for name, rows in tables.items()]
        described.append({"name": subject.name, "summary": summary, "tables": named})
        views += own
    views.sort(key=lambda view: _ORDER.index(view["kind"]))
    are_several = len(described) > 1
    title = "Vocabulary" if are_several else glossary.subjects[0].name
    data = {"title": title, "severalFiles": are_several, "views": views}
    return {"files": described, "charts": [], "data": data}


def _render(content: dict[str, Any]) -> str:
    here = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["shown"] = shown
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    template = environment.from_string((here / "page.html").read_text("utf-8"))
    scripts = "views.js", "study.js" if "study" in content["data"] else "page.js"
    js = "".join((here / name).read_text("utf-8") for name in scripts)
    return template.render(**content, js=js, css=(here / "page.css").read_text("utf-8"))


def _charts(results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Precision against coverage for each test set, with a line for each row of the table."""
    # From a chart's (title, x label, y label) to the points of each of its lines, by label.
    charts: dict[tuple[str, str, str], dict[str, list[Any]]] = {}
    for result, row in zip(results, with_axis_columns(results), strict=True):
        title = " on ".join(filter(None, (result["experiment"], result["test"])))
        axes = (
            f"{k}={v}" for k, v in row.items() if k not in result and k != "seed" and v is not None
        )
        if result.get("curve"):  # Of the first seed.
            lines = charts.setdefault((title, "coverage", "precision"), {})
            lines.setdefault(" ".join([result["method"], *axes]), result["curve"])
    return [
        {"title": title, "x": x, "y": y, "lines": lines, "floor": _axis_floor(lines)}
        for (title, x, y), lines in charts.items()
    ]


def _axis_floor(lines: dict[str, list[Any]]) -> float:
    """Where the y axis starts: the lowest value rounded down to a tenth, and at most 0.9."""
    lowest = min(y for line in lines.values() for _, y in line)
    return min(9, int(10 * lowest)) / 10
