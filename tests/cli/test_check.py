from types import SimpleNamespace

import pytest
import torch

from wsdcluster.cli import check_kernels as check
from wsdcluster.core.device import CPU
from wsdcluster.parser import training


def test_what_only_a_first_run_costs_is_no_speed_up(monkeypatch):
    clock, costs = [0], iter([50, 2, 2])

    def run(device):
        clock[0] += next(costs)
        return 1.0

    monkeypatch.setattr(check, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    row = check._compare_with_cpu(check.Kernel("kernel", run, 0), CPU)
    assert (row["agrees"], row["speed_up"]) == (True, 1)


@pytest.mark.parametrize("kernel", [check.lstm_training, check.encoder_training])
@pytest.mark.slow
def test_a_training_kernel_notices_an_optimizer_that_does_nothing(monkeypatch, kernel):
    assert kernel(CPU).min() > 0.98
    monkeypatch.setattr(training, "MIN_STEPS", 2)
    monkeypatch.setattr(torch.optim.AdamW, "step", lambda optimizer: None)
    assert kernel(CPU).mean() < 0.8
