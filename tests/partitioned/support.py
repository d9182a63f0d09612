"""Dask frames cut from GeoDataFrames, and their comparison with the result in memory."""

import dask
import dask.dataframe as dd
import dask_geopandas as dgpd
import numpy as np
import pandas as pd
import pytest

import geovario as gv


def partitioned(gdf, parts=5, sort=True):
    """Neighbouring rows together, or in the frame's own order."""
    if sort:
        gdf = gdf.iloc[np.argsort(gdf.geometry.hilbert_distance().to_numpy(), kind="stable")]
    return from_parts([gdf.iloc[rows] for rows in np.array_split(np.arange(len(gdf)), parts)])


def from_parts(parts):
    ddf = dd.from_delayed([dask.delayed(part) for part in parts], meta=parts[0].iloc[:0], verify_meta=False)
    assert isinstance(ddf, dgpd.GeoDataFrame)
    return ddf


def assert_same(found, expected, rtol=1e-9):
    np.testing.assert_array_equal(found.table["n_pairs"], expected.table["n_pairs"])
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=rtol, atol=1e-13)
    assert found.variance == pytest.approx(expected.variance, rel=rtol)
    assert repr(found).splitlines()[:2] == repr(expected).splitlines()[:2]


def check(gdf, column="z", *, parts=5, sort=True, rtol=1e-9, **options):
    found = gv.variogram(partitioned(gdf, parts, sort), column, **options)
    assert_same(found, gv.variogram(gdf, column, **options), rtol)
    return found
