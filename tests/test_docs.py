"""The manual's examples run, and its reference leaves nothing out."""

import dataclasses
import re
import shlex
from pathlib import Path

import nbformat
import pytest
import typer
import wordnet_samples
from nbclient import NotebookClient
from samples import ROOT, planted_text, treebank, write_encoder

import wsdcluster
from wsdcluster.cli.main import app
from wsdcluster.core import storage
from wsdcluster.disambiguation import methods
from wsdcluster.experiments.config import Config
from wsdcluster.experiments.fitting import LEARNERS
from wsdcluster.io import sources
from wsdcluster.io.read_options import ReadOptions

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "block",
    [
        pytest.param(block, marks=[pytest.mark.data] if "nltk:" in block else [], id=str(number))
        for number, block in enumerate(blocks(PAGES[0], "sh"))
        if "\nwsdcluster " in f"\n{block}"
    ],
)
@pytest.mark.slow
def test_the_readmes_commands_run(cli, write, block):
    for line in block.splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "echo":
            write(words[-1], words[0] + "\n")
        else:
            assert program == "wsdcluster"
            printed = cli(words).stdout
            if "-o" in words:
                assert Path(words[words.index("-o") + 1]).stat().st_size
            else:
                assert printed


@pytest.mark.slow
def test_the_readmes_first_chain_prints_what_it_shows(cli):
    def cells(text):
        return [float(c) if c[0].isdigit() else c for c in re.split(r"[\s=]+", text.strip())]

    sources._standard_input.cache_clear()
    checked = 0
    for step in blocks(PAGES[0], "console")[0].split("$ ")[1:]:
        line, _, shown = step.partition("\n")
        piped, _, command = line.rpartition(" | ")
        stdin = shlex.split(piped)[1].replace(r"\n", "\n") if piped else None
        printed = cli(shlex.split(command)[1:], stdin=stdin).stdout
        if shown:
            assert cells(printed) == pytest.approx(cells(shown), abs=0.05)
            checked += 1
    sources._standard_input.cache_clear()
    assert checked == 2


@pytest.mark.slow
def test_the_steps_of_the_slurm_job_run(cli, write, monkeypatch):
    monkeypatch.setattr("wsdcluster.parser.training.MIN_STEPS", 2)
    write("corpus.txt", planted_text() + "we eat the pizza with her fork\n" * 20)
    write("en_ewt-ud-train.conllu", treebank(20))
    job = blocks(ROOT / "docs/slurm.md", "bash")[0].replace("--classes 1000", "--classes 9")
    for output, command in re.findall(r"^step (\S+) (.*)", job, re.MULTILINE):
        cli(f"{command} -o {output} --resume")
    assert len(wsdcluster.load("parser.safetensors").tables_) == 2


@pytest.mark.slow
def test_the_guides_commands_run(cli, monkeypatch):
    monkeypatch.setattr("wsdcluster.parser.training._TARGET_STEPS", 2)
    pages = (ROOT / f"docs/{name}.md" for name in ("guides", "parsing", "sketches"))
    lines = [line for page in pages for block in blocks(page, "sh") for line in block.splitlines()]
    for line in dict.fromkeys(lines):  # Two pages train the same parser.
        last = cli(shlex.split(line)[1:])
    assert "Key triples" in last.stdout and "fish" in last.stdout
    assert Path("paths.txt").read_text().count("\n") > 1000
    assert "\tcake\t" in Path("parsed.conllu").read_text()


@pytest.mark.slow
def test_the_commands_on_senses_run(cli):
    for line in "".join(blocks(ROOT / "docs/senses.md", "sh")).splitlines():
        last = cli(shlex.split(line)[1:])
    assert '"list#1"' in last.stdout and Path("round-1.csv").read_text().count("\n") == 26


@pytest.mark.slow
def test_the_commands_on_wordnet_senses_run(cli, write, monkeypatch, tmp_path):
    pytest.importorskip("transformers")
    wordnet_samples.write_wordnet("corpora/wordnet")
    corpus = wordnet_samples.tag_file(wordnet_samples.sentences(), quoted=True)
    write("corpora/semcor/brown1/tagfiles/br-a01.xml", corpus)
    monkeypatch.setenv("NLTK_DATA", str(tmp_path))
    write_encoder("sentence-transformers/all-MiniLM-L6-v2")
    for line in blocks(ROOT / "docs/wordnet.md", "sh")[0].splitlines():
        last = cli(shlex.split(line)[1:])
    assert "fork.n." in last.stdout and "Synset=fork" in Path("senses.conllu").read_text()


@pytest.mark.slow
def test_the_guide_to_experiments_ends_in_a_table_and_a_plot(cli, write):
    guide = ROOT / "docs/experiments.md"
    write("study.yaml", blocks(guide, "yaml")[0])
    printed = [cli(shlex.split(line)[1:]).stdout for line in blocks(guide, "sh")[0].splitlines()]
    assert printed[0].count("train\n") == 13 and printed[3].count(r"\pm") == 3
    assert (
        "n_classes" in Path("study.csv").read_text()
        and "scorePlot" in Path("study.html").read_text()
    )
    assert len(wsdcluster.run(write("short.yaml", blocks(PAGES[0], "yaml")[0])).table()) == 4


@pytest.mark.slow
def test_the_commands_on_tables_run(cli):
    for line in "".join(blocks(ROOT / "docs/tables.md", "sh")).splitlines():
        cli(shlex.split(line)[1:])
    assert len(wsdcluster.load("pp.safetensors").tables_) == 3


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run(page, monkeypatch, capsys):
    monkeypatch.setattr("wsdcluster.parser.training._TARGET_STEPS", 2)
    monkeypatch.setattr(methods, "METHODS", dict(methods.METHODS))
    monkeypatch.setattr(storage, "CLASSES", dict(storage.CLASSES))
    exec("\n".join(blocks(page, "python")), {"__name__": __name__})
    assert capsys.readouterr().out


@pytest.mark.slow
def test_the_notebooks_run_without_any_data(monkeypatch):
    """They share a kernel, which takes longer to start than most of them to run."""
    monkeypatch.delenv("NLTK_DATA", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    cells_of = {path: nbformat.read(path, 4).cells for path in (ROOT / "notebooks").glob("*.ipynb")}
    together = nbformat.v4.new_notebook()
    for path, cells in sorted(cells_of.items()):
        assert any(cell.get("outputs") for cell in cells) and path.stat().st_size < 150_000
        for cell in cells:
            cell.get("outputs", []).clear()
        together.cells += [nbformat.v4.new_code_cell("%reset -f"), *cells]
    NotebookClient(together, timeout=300).execute()
    assert len(cells_of) >= 5
    for path, cells in cells_of.items():
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert {"text/html", "image/png"} <= {
            kind for x in outputs for kind in x.get("data", {})
        }, path


def test_every_flag_key_setting_and_public_name_is_documented():
    commands = typer.main.get_command(app).commands.values()
    flags = {
        flag
        for command in commands
        for parameter in command.params
        for flag in parameter.opts
        if flag.startswith("--")
    }
    learners = [
        *methods.METHODS.values(),
        *(cls for task in LEARNERS.values() for cls in task.values()),
    ]
    settings = {
        field.name
        for cls in (*learners, ReadOptions)
        for field in dataclasses.fields(cls)
        if field.init
    }
    reference = (ROOT / "docs/cli.md").read_text()
    wanted = flags | settings - {"method"} | set(Config.__dataclass_fields__) | set(methods.METHODS)
    assert [name for name in wanted if not re.search(rf"`{name}[` =]", reference)] == []
    assert [
        name for name in wsdcluster.__all__ if f"`{name}" not in (ROOT / "docs/api.md").read_text()
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists() and (not anchor or anchor in anchors(path)), (target, anchor)
