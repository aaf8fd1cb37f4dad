import gc

# Numba and the collected tests are many lasting objects, which each collection would visit.
gc.set_threshold(50_000)


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold a timestamp, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
