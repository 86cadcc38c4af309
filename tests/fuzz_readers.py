"""Fuzzing the readers: any bytes must give a result or an `InputError`, quickly. Not part of CI.

    pip install atheris
    python tests/fuzz_readers.py FORMAT[,FORMAT...] SCRATCH_FOLDER -max_total_time=180

`detect` stands for detection, and `classes`, `vectors` and `labels` for the readers of word lists.
"""

import io
import logging
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["wsdcluster"]):
    from samples import document_sentences

    from wsdcluster.core import counts  # noqa: F401
    from wsdcluster.errors import InputError, ResourceError
    from wsdcluster.io.detection import detected
    from wsdcluster.io.formats.sense_files import read_label_file
    from wsdcluster.io.formats.word_lists import read_table_file
    from wsdcluster.io.input_format import Gives
    from wsdcluster.io.read_options import ReadOptions
    from wsdcluster.io.sources import Source

from layouts import LAYOUTS, sentences

WORD_LISTS = {
    "classes": b"00\ttea\t5\n01\tmilk\t3\n1\tcup\t2\n",
    "vectors": b"2 3\ntea 0.5 1 -2\nmilk 1e-3 0 4\n",
    "labels": b'id,label,context\nbank#1,river,"the [bank], he said"\n',
}


def read(name, content):
    source = Source("file", lambda: io.BytesIO(content))
    if name == "labels":
        return read_label_file(source, None)
    if name in WORD_LISTS:
        return read_table_file(source)
    options = ReadOptions(format=None if name == "detect" else name)
    return [
        list(document_sentences(found, False) if found.format.gives == Gives.TEXT else found.read())
        for found in detected(source, options)
    ]


def main():
    names, folder = sys.argv[1].split(","), Path(sys.argv[2])
    folder.mkdir(exist_ok=True)
    seeds = [(format, write(sentences(3))) for format, write in LAYOUTS.values()]
    for number, (format, content) in enumerate([*seeds, *WORD_LISTS.items()]):
        for choice in (at for at, name in enumerate(names) if name in (format, "detect")):
            (folder / f"seed-{number}-{choice}").write_bytes(bytes([choice]) + content)

    def one_input(data):
        """The first byte chooses the reader."""
        try:
            read(names[data[0] % len(names)] if data else names[0], data[1:])
        except (InputError, ResourceError):  # The second refuses a file that claims to be huge.
            return

    logging.disable()
    atheris.Setup(
        [sys.argv[0], *sys.argv[2:], "-timeout=10", f"-artifact_prefix={folder}-"], one_input
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
