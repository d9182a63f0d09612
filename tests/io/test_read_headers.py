"""Headers with a separator of their own, and the rarer names of coordinates."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geovario as gv

ROWS = np.array([[1, 48.25, 11.5, 0.31], [2, 48.5, 11.75, np.nan], [3, 48.75, 11.25, 0.27]])


def read(text, **options):
    return gv.read_points(io.StringIO(text), **options)


@pytest.mark.parametrize("comments", ["# ", ""])
@pytest.mark.parametrize(
    ("between", "delimiter"), [(", ", " "), (",", " "), (", ", "\t"), ("; ", " "), (" ", ","), (",", ";")]
)
def test_savetxt(between, delimiter, comments):
    names = ["id", "lat", "lon", "water (%)"]
    np.savetxt(
        file := io.StringIO(), ROWS, delimiter=delimiter, header=between.join(names), comments=comments
    )
    gdf = read(file.getvalue())
    assert list(gdf.columns) == [*names, "geometry"]
    assert_allclose(gdf[names], ROWS)


@pytest.mark.parametrize(
    ("x", "y", "epsg"),
    [
        ("Länge", "Breite", 4326),
        ("geoLaenge", "geoBreite", 4326),
        ("Geogr. Länge [°]", "Geogr. Breite [°]", 4326),
        ("X_L93", "Y_L93", None),
        ("x_lambert93", "y_lambert93", None),
        ("XCOLLAR", "YCOLLAR", None),
        ("Collar_East", "Collar_North", None),
        ("X_2154", "Y_2154", None),
        ("Rechts", "Hoch", None),
        ("UTM32_Ost", "UTM32_Nord", None),
    ],
)
def test_names(x, y, epsg):
    gdf = read(f"Title\n{y};{x};z\n48,25;11,5;3\n")
    assert gdf.get_coordinates().to_numpy().tolist() == [[11.5, 48.25]]
    assert (gdf.crs and gdf.crs.to_epsg()) == epsg


def test_they_give_way_to_plainer_names():
    for header in ("x;y;XCOLLAR;YCOLLAR", "Rechtswert;Hochwert;Länge;Breite"):
        assert read(f"{header}\n1;2;3;4\n").geometry[0].wkt == "POINT (1 2)"
    assert read("wkt;Länge;Breite\nPOINT (1 2);3;4\n").geometry[0].wkt == "POINT (1 2)"
    with pytest.raises(ValueError, match="no coordinates"):
        read("Länge (cm);Breite (cm)\n3;4\n")


def test_a_projected_crs_picks_the_projected_pair():
    text = "lon;lat;X_L93;Y_L93\n3;46,5;700000;6600000\n"
    assert (read(text).geometry[0].x, read(text, crs=2154).geometry[0].x) == (3, 700_000)
