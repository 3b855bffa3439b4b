"""Compile the engines once, before any test or worker needs them."""

import ecogen as eg


def pytest_sessionstart(session):
    if not hasattr(session.config, "workerinput"):
        eg.simulate(eg.catalogue.peripheral(), 1, seed=1)
