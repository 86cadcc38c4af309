import json
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer
from samples import planted_text, small_parser

import wsdcluster
from wsdcluster import __version__, load
from wsdcluster.cli import demo
from wsdcluster.cli.main import app
from wsdcluster.io import sources
from wsdcluster.io.read_options import ReadOptions

PROGRAM = [sys.executable, "-m", "wsdcluster"]


@pytest.fixture(autouse=True)
def text(scratch_folder_and_one_thread, write):
    write("text", planted_text())


def test_help_version_and_completion_do_not_import_torch():
    for arguments, expected in (
        ("--help", "--install-completion"),
        ("cluster --help", "--classes"),
        ("--version", __version__),
    ):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", *PROGRAM[1:], *arguments.split()],
            capture_output=True,
            text=True,
            check=True,
        )
        assert expected in done.stdout
        assert "typer" in done.stderr and "torch" not in done.stderr


def test_count_cluster_export_evaluate_info(cli):
    assert json.loads(cli("count text -o counts --json").stdout)["words"] == 40
    assert "density" in cli("info counts").stdout
    result = cli(
        "cluster counts --method brown --classes 8 --held-out text -o model --json --device cpu"
    )
    figures = json.loads(result.stdout)
    assert "Device: cpu" in result.stderr and figures["held_out_perplexity"] > 1
    cli("export model --format paths -o paths")
    for scored in ("model", "paths"):
        assert json.loads(cli(f"evaluate {scored} text --json").stdout)[
            "mutual_information"
        ] == pytest.approx(figures["mutual_information"])
        cli(
            f"cluster text --method brown --classes 5 --init {scored} --held-out 0.1 -o again --quiet"
        )
        assert (
            load("again").classes_.members()[0][1][:2] == load("again").classes_.members()[0][0][:2]
        )
    assert (
        len(
            {
                line.split()[1]
                for line in cli("export model --format classes --classes 3").stdout.splitlines()
            }
        )
        == 3
    )
    assert json.loads(cli("info model --json").stdout)["config"]["settings"]["brown"] == {
        "n_classes": 8
    }
    assert not list(Path().glob("*.checkpoint"))


def test_thesaurus_and_similar(cli):
    assert cli("thesaurus text --top-k 4 -o model --quiet").stderr == ""
    lines = [line.split("\t") for line in cli("similar model c0w0 --top-k 2").stdout.splitlines()]
    assert [(word[:2], 0 < float(score) < 1) for word, score in lines] == [("c0", True)] * 2
    assert "_" in cli("similar model c0w0 --contexts 2").stdout.split("\t")[2]
    assert "Did you mean" in cli("similar model c0w", 2).stderr


def test_similar_takes_several_words_or_standard_input(cli):
    cli("thesaurus text --top-k 2 -o model")
    expected = "".join(
        f"{word}\t{line}\n"
        for word in ("c0w0", "c3w1")
        for line in cli(f"similar model {word}").stdout.splitlines()
    )
    assert cli("similar model c0w0 c3w1").stdout == expected
    for command in ("similar model", "similar model -"):
        sources._standard_input.cache_clear()
        assert cli(command, stdin="\ufeffc0w0\r\n\r\nc3w1").stdout == expected
    partly = cli("similar model c0w0 goat c3w1", 2)
    assert (partly.stdout, "'goat' is not in the model" in partly.stderr) == (expected, True)


def test_counting_text_does_not_import_torch(cli):
    flags = "--window 2 --lowercase --threads 2 --device cpu --checkpoint-every 0"
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "count", "text", *flags.split()]
    done = subprocess.run([*command, "-o", "counts"], capture_output=True, check=True)
    assert b"numpy" in done.stderr and b"torch" not in done.stderr
    wsdcluster.read_counts("text", window=2, lowercase=True).save("expected")
    assert Path("counts").read_bytes() == Path("expected").read_bytes()


@pytest.mark.slow
def test_looking_at_a_model_does_not_import_torch(cli):
    cli("thesaurus text -o lin")
    cli("cluster text -o classes")
    cli("count text -o counts")
    for arguments in (
        "similar lin c0w0 --contexts 2",
        "export lin --format lsp",
        "export classes --format paths --classes 3",
        "export counts --format csv",
        "info classes --json",
    ):
        command = [sys.executable, "-X", "importtime", *PROGRAM[1:], *arguments.split()]
        done = subprocess.run(command, capture_output=True, check=True)
        assert done.stdout == cli(arguments).stdout_bytes
        assert b"numpy" in done.stderr and b"torch" not in done.stderr


@pytest.mark.slow
def test_help_is_grouped_whole_and_ends_with_an_example_that_runs(cli):
    small_parser("parser.safetensors")
    overview = " ".join(cli("--help").stdout.split())
    for name, command in typer.main.get_command(app).commands.items():
        assert " ".join(command.short_help.split()) in overview
        assert all(parameter.help for parameter in command.params)
        *_, heading, example = cli(f"{name} --help").stdout.splitlines()
        assert (heading, example.split()[:2]) == ("Example:", ["wsdcluster", name])
        if name not in (
            "demo",
            "check",
        ):  # The commands are listed so that each example finds its files.
            cli(shlex.split(example)[1:])
    headings = re.findall(r"^(\w+):$", cli("cluster --help").stdout, re.MULTILINE)
    assert headings == ["Arguments", "Input", "Method", "Resources", "Output", "Example"]


def test_train_predict_evaluate_with_a_config_and_standard_input(cli, write):
    write("my.yaml", "methods: mdl\nwordnet: none\nsettings: {default: {attach: verb}}\n")
    cli(
        "train example:pp-train --config my.yaml --method words+default --set normalize.names=false -o model"
    )
    sources._standard_input.cache_clear()
    assert cli(
        "predict model -", stdin="eat pizza with anchovies\nsay word to nobody\n"
    ).stdout == (
        "eat pizza with anchovies\tN\tpizza\twords\teat=0 pizza=0.25\n"
        "say word to nobody\tV\tsay\tdefault\tsay=1 word=0\n"
    )
    figures = json.loads(cli("evaluate model example:pp-test --exclude of --json").stdout)
    assert (figures["n"], figures["coverage"]) == (36, 1)
    assert "words" in cli("evaluate model example:pp-test").stdout
    cli("report model -o page.html")
    assert "words+default" in Path("page.html").read_text()


def test_compounds_are_recognised_by_their_labels(cli, write):
    cli(
        f"train {write('nouns.tsv', 'data base system L')} --method words+default --wordnet none -o model"
    )
    rows = json.loads(cli(f"predict model {write('new', 'old data base system')} --json").stdout)
    assert rows[0]["bracketing"] == "[[[old data] base] system]"


def test_relaxation_goes_on_from_a_saved_model(cli, write):
    write("tagged", "I/PRP saw/VBD girls/NNS with/IN hats/NNS\n")
    cli("train --corpus tagged --method relaxation --wordnet none -o first")
    cli("train --corpus tagged --init first --wordnet none -o second")
    assert "girl\twith\that\t0.75\n" in cli("export second --format collocations").stdout


def test_tag(cli, write):
    write("labels", "c0w7#1 first")
    lines = cli(
        "tag text --method occurrences --words c0w7,c2w7 --classes 2 --labels labels"
    ).stdout.splitlines()
    assert len(lines) == planted_text().count("c0w7") + planted_text().count("c2w7")
    assert sum(line.endswith("first") for line in lines) > 1


def test_tag_finds_senses_without_a_table_and_needs_words(cli, write):
    uses = "The Bank of the river was steep and muddy.\n", "Our bank lent money at a low rate.\n"
    write("banks", "".join(uses) * 20)
    found = json.loads(cli("tag banks --words bank --classes 2 -o model --json").stdout)
    classes = [row["class"] for row in found["rows"]]
    assert found["method"] == "senses" and classes in ([0, 1] * 20, [1, 0] * 20)
    assert cli("predict model banks").stdout.count("\n") == 40
    sources._standard_input.cache_clear()
    assert cli("tag - --words bank", stdin=uses[1]).stdout.startswith("bank#1")
    sources._standard_input.cache_clear()
    assert "--words" in (error := cli("tag banks", 2).stderr) and "--method occurrences" in error


def test_a_flag_and_the_python_help_come_from_the_keys_declaration(cli):
    declared = ReadOptions.__dataclass_fields__["deduplicate"].metadata["help"]
    assert declared.endswith("Off by default.")
    for text in (cli("count --help").stdout, wsdcluster.read_counts.__doc__):
        assert declared in " ".join(text.split())


def test_run_then_info_and_report(cli):
    assert "collins-brooks" in cli("run example folds=null -o out").stdout
    assert "accuracy" in cli("info out").stdout
    cli("report out -o page.html")
    assert "<polyline" in Path("page.html").read_text()
    assert "also an input" in cli("report out -o out/metrics.json", 2).stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("cluster missing -o model", "missing: no such file"),
        ("cluster -o model", "no input"),
        ("cluster text -o text", "also an input"),
        ("cluster text -o nowhere/model", "cannot write"),
        ("cluster text -o model --method brwon", "Did you mean 'brown'"),
        ("cluster text -o model --method brown --classes 99", "99 classes out of 40 words"),
        ("cluster text -o model --method brown --classes 0", "n_classes must be at least 1"),
        ("cluster text -o model --method brown --relation obj", "relation: unknown key"),
        ("cluster text -o model --device cuda:99", "not available"),
        ("cluster text -o model --memory 10KB", "--memory 1MB"),
        ("cluster text -o model --format xml", "unknown format"),
        ("train text -o model", "give it with --corpus"),
        ("predict text text", "not a wsdcluster model"),
        ("run missing.yaml", "no such file"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(cli, command, message):
    result = cli(command, 2)
    assert message in result.stderr
    assert result.stdout == ""
    assert [path.name for path in Path().iterdir()] == ["text"]


def test_piping_into_head_ends_quietly(cli, write):
    cli(f"count {write('long', ' '.join(map(str, range(50_000))))} -o counts")
    with subprocess.Popen(
        [*PROGRAM, "export", "counts", "--format", "tsv"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_run_keeps_the_old_output_and_resumes(cli, write, how):
    write("text", planted_text(classes=9, size=25, lines=2000))
    command = "cluster text --b-n 1 --b-v 1 --threads 1 --checkpoint-every 0 -o"
    write("model", "earlier")
    with subprocess.Popen(
        [*PROGRAM, *command.split(), "model"], stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        while process.poll() is None and not Path("model.checkpoint").exists():
            time.sleep(0.01)
        process.send_signal(how)
        assert "Traceback" not in process.stderr.read()
    assert Path("model").read_text() == "earlier"
    assert "Resuming" in cli(f"{command} model --resume --checkpoint-every 99").stderr
    cli(f"{command} unbroken --checkpoint-every 99")
    assert Path("model").read_bytes() == Path("unbroken").read_bytes()


@pytest.mark.slow
def test_the_demo_falls_back_when_the_download_stalls(cli, monkeypatch):
    def stalled(command, timeout, **options):
        raise subprocess.TimeoutExpired(command, timeout)

    monkeypatch.setenv("NLTK_DATA", "nowhere")
    monkeypatch.setattr("nltk.data.path", [])
    monkeypatch.setattr(demo.subprocess, "run", stalled)
    output = cli("demo").stdout
    assert any({"can", "will", "may"} <= set(line.split()) for line in output.splitlines())
    assert (
        "model-written" in output
        and "nltk.downloader ppattach" in output
        and "collins-brooks" in output
    )


@pytest.mark.slow
def test_standard_output_has_the_line_ends_of_a_file_on_windows_too(cli):
    as_on_windows = (
        "import sys; sys.stdout.reconfigure(encoding='cp1252', newline='\\r\\n'); "
        "from wsdcluster.cli.main import main; main()"
    )
    cli("train example:pp-train --method words --wordnet none -o model")
    Path("tagged").write_text("ate/VBD crêpes/NNS with/IN forks/NNS\n", "utf-8")
    cli("attach model tagged -o file")
    program = [sys.executable, "-c", as_on_windows, "attach", "model", "tagged"]
    assert subprocess.run(program, capture_output=True).stdout == Path("file").read_bytes()
