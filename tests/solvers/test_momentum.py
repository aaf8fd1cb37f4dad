import numpy as np

from decentcomm.solvers.momentum import Momentum


def stops_at(steps, tol=1e-4):
    momentum = Momentum(V := np.ones(3), ridge=1.0, tol=tol)
    for sweep, step in enumerate(steps):
        if step**2 * momentum.caution <= tol**2:
            return sweep
        momentum.advance(V, step**2, alignment=1.0)
    return None


def test_quickly_shrinking_steps_stop_at_the_tolerance():
    assert stops_at([1e-1, 1e-2, 1e-3, 9e-5, 1e-5]) == 3


def test_a_short_solve_does_not_stop_in_the_dip_before_a_saddle():
    """These are the steps of a real solve, which went on to move the factors by 6%."""
    steps = 1e-5 * np.array([130, 100, 80, 60, 50, 30, 20, 12, 7, 5, 7, 6, 5, 4, 4, 5, 7, 10, 20])
    assert stops_at(steps) is None
