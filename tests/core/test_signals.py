import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from samples import planted_text

from wsdcluster.core import signals

# Gets SIGTERM at its first chance of a checkpoint, and again while it writes that.
TERMINATED = """
import signal
from wsdcluster.cli.main import main
from wsdcluster.core import checkpoint

reached, save = checkpoint.Checkpoint.reached, checkpoint.SavedState.save
terminate = lambda: signal.raise_signal(signal.SIGTERM)
checkpoint.Checkpoint.reached = lambda *a, **k: (reached(*a, **k), terminate())
checkpoint.SavedState.save = lambda *a: (terminate(), save(*a))
main()
"""


@pytest.mark.slow
def test_sigterm_writes_a_checkpoint_even_if_it_comes_twice(cli, write):
    write("text", planted_text())
    command = "count text --checkpoint-every 999 -o counts"
    program = [sys.executable, "-c", TERMINATED, *command.split()]
    done = subprocess.run(program, capture_output=True, text=True)
    assert done.returncode == 143 and "again to go on" in done.stderr
    assert "Resuming" in cli(f"{command} --resume").stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
@pytest.mark.slow
def test_a_terminated_command_removes_its_copy_of_standard_input(number):
    temporary = Path("temporary").absolute()
    temporary.mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "wsdcluster", "count", "-", "-o", "counts"],
        stdin=subprocess.PIPE,
        env={**os.environ, "TMPDIR": str(temporary)},
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        process.stdin.write(b"some words\n" * 100_000)  # More than a pipe holds, so it is read.
        while process.poll() is None and not any(temporary.glob("wsdcluster-*")):
            time.sleep(0.01)
        process.send_signal(number)
        process.stdin.close()
    assert (process.returncode, list(temporary.iterdir())) == (128 + number, [])


def test_ctrl_c_waits_for_the_end_of_a_deferred_block():
    before, steps = signal.signal(signal.SIGINT, signal.default_int_handler), []
    with pytest.raises(KeyboardInterrupt), signals.deferred():
        signal.raise_signal(signal.SIGINT)
        steps.append("finished")
    assert (steps, signal.signal(signal.SIGINT, before)) == (
        ["finished"],
        signal.default_int_handler,
    )


def test_any_thread_may_defer():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(signals.deferred()(lambda: "done")).result() == "done"
