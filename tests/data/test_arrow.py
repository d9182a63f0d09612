"""Arrow dictionary columns give what pandas' categories do."""

import dask_geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import geovario as gv
from tests.support import survey

DATA = survey(90)
CODES = np.random.default_rng(0).integers(0, 3, 90)


def dictionary(values):
    """In two chunks, each with a dictionary of its own."""
    parts = [pa.array(part).dictionary_encode() for part in (values[:40], values[40:])]
    return pd.arrays.ArrowExtensionArray(pa.chunked_array(parts))


@pytest.mark.parametrize("partitions", [None, 3])
@pytest.mark.parametrize("option", ["covariates", "by"])
@pytest.mark.parametrize("levels", [[7, 1, 2], ["sand", "clay", "peat"], [0.5, 2.5, 1.5]])
def test_as_covariate_or_group(levels, option, partitions):
    soil = [levels[code] for code in CODES]
    data = DATA.assign(z=DATA["z"] + 10 * (CODES == 1))
    options = {option: "soil", "n_lags": 2, "max_lag": 500} | ({"pooled": False} if option == "by" else {})
    expected = gv.variogram(data.assign(soil=pd.Categorical(soil)), "z", **options).table
    arrow = data.assign(soil=dictionary(soil))
    found = gv.variogram(
        dask_geopandas.from_geopandas(arrow, 3) if partitions else arrow, "z", **options
    ).table
    assert_allclose(found["gamma"], expected["gamma"])
    assert option != "by" or found["group"].tolist() == expected["group"].tolist()


def test_nulls_are_missing_and_targets_match_by_label():
    soil, model = [None, *CODES[1:].tolist()], gv.Exponential(1, 300)
    results = []
    for column in (dictionary(soil), pd.Categorical(soil)):
        data = DATA.assign(soil=column)
        with pytest.warns(gv.VarioWarning, match="'soil' in 1"):
            results.append(
                data.vario.krige(
                    "z", data[5:9].set_geometry(data[5:9].translate(9)), model, covariates="soil"
                )
            )
    assert_allclose(results[0]["prediction"], results[1]["prediction"])


def test_an_ordered_dictionary_keeps_its_order():
    levels = pd.Categorical.from_codes(CODES, ["low", "mid", "high"], ordered=True)
    data = DATA.assign(level=pd.arrays.ArrowExtensionArray(pa.array(levels)))
    table = data.vario.variogram("z", by="level", pooled=False, n_lags=1).table
    assert table["group"].tolist() == ["low", "mid", "high"]
