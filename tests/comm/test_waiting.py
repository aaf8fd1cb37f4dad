from types import SimpleNamespace

import pytest

from decentcomm.comm import waiting


@pytest.fixture
def machine(monkeypatch):
    """A clock that only pauses move, and a record of them."""
    machine = SimpleNamespace(now=5.0, yield_takes=0.0, pauses=[])

    def record(kind, seconds):
        machine.pauses.append(kind)
        machine.now += seconds

    clock = SimpleNamespace(monotonic=lambda: machine.now, sleep=lambda s: record("nap", s))
    monkeypatch.setattr(waiting, "time", clock)
    monkeypatch.setattr(waiting, "_yield_core", lambda: record("yield", machine.yield_takes))
    return machine


def test_a_short_wait_yields_and_a_long_one_takes_short_naps(machine):
    pauses = waiting.Pauses()
    for idle_seconds in (0, 0.001, 3600):
        pauses.pause(idle_seconds)
    assert machine.pauses == ["yield", "yield", "nap"]
    assert machine.now == pytest.approx(5.001)


def test_beside_a_busy_program_it_naps_for_a_while(machine):
    pauses, machine.yield_takes = waiting.Pauses(), 0.003
    for later in (0, 0, 0, 1):
        machine.now += later
        pauses.pause(0.001)
    assert machine.pauses == ["yield", "nap", "nap", "yield"]
