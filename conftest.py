"""Set-up shared by the tests and the doctests."""

import itertools
import sys
from collections import defaultdict

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import geovario as gv
from geovario._core import routes

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--few-cases", action="store_true", help="run a quarter of each test's cases")
    parser.addoption("--one-in", type=int, default=1, metavar="N", help="then run only every Nth test")
    parser.addoption("--firefox", action="store_true", help="drive Firefox in place of Chromium")
    parser.addoption("--notebook", action="store_true", help="open Notebook 7 in place of JupyterLab")


def pytest_configure(config):
    if config.getoption("--few-cases"):
        settings.register_profile("few", settings.get_profile("seeded"), max_examples=10)
        settings.load_profile("few")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--few-cases"):
        cases = defaultdict(itertools.count)
        quick = [item for item in items if not item.get_closest_marker("statistical")]
        items[:] = [item for item in quick if next(cases[item.nodeid.partition("[")[0]]) % 4 == 0]
    items[:] = items[:: config.getoption("--one-in")]


@pytest.fixture(params=["compiled", "numpy"], scope="module")
def _both_routes(request):
    """Runs a module's tests twice: with every job compiled, and with the small ones on NumPy."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routes, "LARGEST", 0 if request.param == "compiled" else 1)
        yield


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    doctest_namespace.update(gv=gv, gpd=gpd, np=np, pd=pd)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
