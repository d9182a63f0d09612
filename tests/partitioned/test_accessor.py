"""``ddf.vario``, whichever package is imported first."""

import subprocess
import sys

import pytest

GEOVARIO = """
import geovario as gv
from geovario._api.late_accessors import register
register()
"""
NO_DASK = """
import importlib.util, sys
assert importlib.util.find_spec("dask_geopandas").origin
assert not {"dask", "distributed", "dask_geopandas"} & set(sys.modules)
"""
DASK = "import dask_geopandas\n"
USE = """
import importlib.resources, inspect
spots = gv.datasets.jacksboro(200)
ddf = dask_geopandas.from_geopandas(spots, npartitions=2)
found, expected = ddf.vario.variogram("elevation"), spots.vario.variogram("elevation")
assert found.table["n_pairs"].equals(expected.table["n_pairs"])
assert inspect.signature(ddf.vario.variogram) == inspect.signature(spots.vario.variogram)
assert "geovario" not in type(dask_geopandas.__spec__.loader).__module__
assert importlib.resources.files("dask_geopandas").joinpath("__init__.py").is_file()
try:
    ddf.vario.krige
except AttributeError as error:
    print(error)
"""


@pytest.mark.parametrize("imports", [GEOVARIO + NO_DASK + DASK, DASK + GEOVARIO], ids=["geovario", "dask"])
def test_either_order_of_imports(imports):
    done = subprocess.run([sys.executable, "-c", imports + USE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "only variogram, not 'krige'" in done.stdout
