from types import SimpleNamespace

from wsdcluster.commands import check
from wsdcluster.runtime.device import CPU


def test_what_only_a_first_run_costs_is_no_speed_up(monkeypatch):
    clock, costs = [0], iter([50, 2, 2])

    def run(device):
        clock[0] += next(costs)
        return 1.0

    monkeypatch.setattr(check, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    row = check._compare_with_cpu(check.Kernel("kernel", run, 0), CPU)
    assert (row["agrees"], row["speed_up"]) == (True, 1)
