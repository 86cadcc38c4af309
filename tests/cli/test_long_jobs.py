"""`parse`, `attach` and `tag` go on from where they stopped, and can leave out bad records."""

import json
import os
from pathlib import Path

import pytest
from samples import bank_sentences, bank_tables, small_model

from wsdcluster.counting.resuming import ResumablePass
from wsdcluster.io import encodings
from wsdcluster.io.examples.templates import stories_text
from wsdcluster.parser.ensemble import NetworkEnsemble
from wsdcluster.senses import reading
from wsdcluster.senses.word_senses import WordSenses
from wsdcluster.text import annotation

RECORDS = stories_text().splitlines(keepends=True)[:150]
GOOD = '{"text": "The cook cut the bread."}\n'
ROW = "{}\tbread\t_\tNOUN\t_\t_\t{}\tdep\t_\t_\n"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return small_model(tmp_path_factory.mktemp("parser") / "model")


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(annotation, "WORDS_AT_ONCE", 400)
    monkeypatch.setattr(reading, "WORDS_AT_ONCE", 400)


@pytest.fixture
def calls(monkeypatch):
    """Counts the calls of a method. The one numbered `stop_at` is stopped as by Ctrl-C."""

    def of(cls, name, stop_at=None):
        made, method = [], getattr(cls, name)

        def counted(*arguments, **options):
            made.append(name)
            if len(made) == stop_at:
                raise KeyboardInterrupt
            return method(*arguments, **options)

        monkeypatch.setattr(cls, name, counted)
        return made

    return of


@pytest.mark.parametrize(
    "command", ["parse {}", "parse {} --json", "attach {}", "attach {} --json"]
)
def test_a_stopped_command_repeats_one_batch_and_writes_the_same_bytes(
    cli, write, model, calls, command
):
    command = f"{command.format(model)} {write('text.jsonl', ''.join(RECORDS))}"
    batches = calls(ResumablePass, "reached")
    expected, total = cli(command).stdout, len(batches)
    assert total > 4
    write("output", "an earlier result")
    calls(ResumablePass, "reached", stop_at=3)  # The third batch is written, but not recorded.
    assert "again to go on" in cli(f"{command} -o output", status=130).stderr
    assert Path("output").read_text() == "an earlier result"
    batches.clear()
    cli(f"{command} -o output --resume")
    assert len(batches) == total - 2
    assert Path("output").read_text() == expected
    assert sorted(os.listdir()) == ["output", "text.jsonl"]


@pytest.mark.parametrize("mends", [True, False])
def test_the_work_before_a_bad_record_is_kept(cli, write, model, calls, monkeypatch, mends):
    monkeypatch.setattr("wsdcluster.text.prose_rules.SAMPLE_CHARACTERS", 100)
    monkeypatch.setattr("wsdcluster.text.reader.SAMPLE_CHARACTERS", 100)
    good = "".join(RECORDS)
    expected = cli(f"attach {model} {write('text.jsonl', good)}").stdout
    write("text.jsonl", "".join([*RECORDS[:-1], '{"text": "cut short\n', RECORDS[-1]]))
    refusal = cli(f"attach {model} text.jsonl -o output", status=2).stderr
    assert "line 150" in refusal and "--skip-bad-records" in refusal and "to go on" in refusal
    passes = calls(NetworkEnsemble, "scores")
    if mends:
        write("text.jsonl", good)
    cli(f"attach {model} text.jsonl -o output {'' if mends else '--skip-bad-records'}")
    assert Path("output").read_text() == expected and len(passes) <= 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("--json", "other input or settings"),
        ("changed", "other input"),
        ("shorter", "other input"),
    ],
)
def test_other_work_does_not_resume(cli, write, model, calls, change, cause):
    command = f"parse {model} {write('text.jsonl', ''.join(RECORDS))} -o output"
    calls(ResumablePass, "reached", stop_at=3)
    cli(command, status=130)
    texts = {"changed": GOOD + "".join(RECORDS), "shorter": RECORDS[0]}
    write("text.jsonl", texts.get(change, "".join(RECORDS)))
    flag = "" if change in texts else change
    assert cause in cli(f"{command} {flag} --resume", status=2).stderr
    cli(f"{command} {flag}")
    assert sorted(os.listdir()) == ["output", "text.jsonl"]


@pytest.mark.parametrize(
    ("cls", "method"), [(ResumablePass, "reached"), (WordSenses, "_learn_space")]
)
def test_a_stopped_tagger_gives_the_same_file(cli, write, calls, cls, method):
    sentences, _ = bank_sentences()
    lines = [" ".join(words) + ".\n" for words in sentences]
    write("text", "".join(line + line.replace("bank", "shore") for line in lines))
    bank_tables()[0].save("table")
    command = "tag text --tokenize --words bank,shore --table table"
    made = calls(cls, method)
    expected, total = cli(f"{command} -o unbroken").stdout, len(made)
    calls(cls, method, stop_at=2)
    cli(f"{command} -o resumed", status=130)
    made.clear()
    assert cli(f"{command} -o resumed --resume").stdout == expected
    assert len(made) == total - 1
    assert Path("resumed").read_bytes() == Path("unbroken").read_bytes()
    assert Path("resumed.examples").read_bytes() == Path("unbroken.examples").read_bytes()
    names = {name.removesuffix(".examples") for name in os.listdir()}
    assert names == {"resumed", "table", "text", "unbroken"}


def test_occurrences_are_the_same_in_batches_of_any_size(cli, write, monkeypatch):
    write("text", "The bank.The bank's loan at the central bank, a bank.\nA loan.\n" * 40)
    bank_tables()[0].save("table")
    command = ["tag", "text", "--tokenize", "--words", "bank,central bank", "--table", "table"]
    for name, size in (("small", 7), ("whole", 10**6)):
        monkeypatch.setattr(reading, "WORDS_AT_ONCE", size)
        cli([*command, "-o", name])
    assert Path("small").read_bytes() == Path("whole").read_bytes()


@pytest.mark.parametrize(
    ("name", "good", "bad", "place"),
    [
        ("a.jsonl", GOOD, '{"text": "The cook\n', "line 4"),
        ("a.jsonl", GOOD, '{"text": {"body": "bad"}}\n', "line 4"),
        ("a.jsonl", GOOD, '{"text": "' + "x" * (encodings.MAX_TOKEN_LENGTH + 1) + '"}\n', ":4"),
        ("a.txt", "The café sold bread.\n", b"A bad \xff byte.\n", "line 4"),
        ("a.txt", "The cook cut bread.\n", "A bad \0 byte.\n" * 1, "line 4"),
        ("a.txt", "The cook cut bread.\n", "x" * (encodings.MAX_TOKEN_LENGTH + 1) + "\n", "a.txt"),
        ("a.csv", "7,The cook cut the bread.\n", "8,A bad row, with a comma.\n", "line 4"),
        ("a.conllu", ROW.format(1, 0) + "\n", ROW.format(1, 0) + ROW.format(3, 1) + "\n", "line 8"),
        ("a.conllu", ROW.format(1, 0) + "\n", "1\tbad\n" + ROW.format(2, 1) + "\n", "line 7"),
        ("a.conllu", ROW.format(1, 0) + "\n", ROW.format(1, 5) + "\n", "line 7"),
        ("a.pos", "The/DT cook/NN ate/VBD\n", "A/DT bad line/NN\n", "line 4"),
    ],
    ids=range(11),
)
def test_a_bad_record_is_an_error_or_is_left_out_and_listed(
    cli, write, model, name, good, bad, place
):
    def words(flags=""):
        done = cli(f"parse {model} {name} --json {flags}")
        return [row["word"] for row in json.loads(done.stdout)], done.stderr

    write(name, good * 43)
    expected, _ = words()
    write(
        name,
        3 * good.encode() + (bad.encode() if isinstance(bad, str) else bad) + 40 * good.encode(),
    )
    assert "pass --skip-bad-records" in cli(f"parse {model} {name}", status=2).stderr
    found, notices = words("--skip-bad-records")
    assert found == expected
    assert place in notices.partition("Left out 1 bad record:")[2]


def test_a_damaged_file_among_others_can_be_left_out(cli, write, model):
    for name, content in {"a.json": GOOD, "b.json": GOOD[:20], "c.bin": b"\0\1" * 99}.items():
        write(f"corpus/{name}", content)
    done = cli(f"parse {model} corpus --skip-bad-records")
    assert done.stdout.count("# sent_id") == 1
    assert "b.json" in done.stderr and "c.bin" in done.stderr
