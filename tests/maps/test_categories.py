"""Maps of categories."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import geovario as gv
from tests.maps.cases import DATA, template

WEST = DATA.geometry.x < DATA.geometry.x.median()
MODEL = gv.Exponential(0.25, 500)


def kriged(names, targets):
    return DATA.assign(rock=np.where(WEST, *names)).vario.indicator_krige("rock", targets, models=MODEL)


def names_at_the_sides(ax):
    """What a reader makes of the western and the eastern edge, by matching their colours to the key."""
    image, key = ax.images[0], ax.child_axes[0]
    colours = [to_hex(colour) for colour in image.cmap(image.norm(key.get_yticks()))]
    named = dict(zip(colours, (label.get_text() for label in key.get_yticklabels()), strict=True))
    row = image.get_array()[len(image.get_array()) // 2].compressed()
    return [named[to_hex(image.cmap(image.norm(value)))] for value in row[[0, -1]]]


@pytest.mark.parametrize("names", [("sand", "clay"), (70, 3), (True, False)])
@pytest.mark.parametrize("kind", ["points", "raster", "points as a raster", "file"])
def test_the_key_names_the_likeliest_category(names, kind, tmp_path):
    result = kriged(names, DATA.vario.grid(50) if kind.startswith("points") else template())
    if kind == "points as a raster":
        result = result.vario.to_xarray()
    if kind == "file":
        result.vario.to_geotiff(path := tmp_path / "rock.tif")
        result = path
    assert names_at_the_sides(gv.plot_surface(result)) == list(map(str, names))


def test_any_column_of_categories_is_drawn():
    cells = DATA.vario.grid(50)
    cells["side"] = pd.cut(cells.geometry.x, 2, labels=["west", "east"])
    assert names_at_the_sides(cells.vario.plot_surface("side")) == ["west", "east"]


def test_a_web_map_names_them_as_text():
    result = kriged(("sand", "<script>alert(1)</script>"), DATA.sample(20, random_state=0)[["geometry"]])
    page = result.vario.explore_surface().get_root().render()
    assert "sand" in page
    assert "alert(1)" in page
    assert "<script>alert" not in page


def test_what_needs_numbers_is_refused():
    result = kriged(("sand", "clay"), template())
    with pytest.raises(ValueError, match=r"no contours.*'p_clay'"):
        result.vario.contours(5)
    with pytest.raises(ValueError, match="leave out vmin, vmax and levels"):
        result.vario.plot_surface(levels=4)
    with pytest.raises(ValueError, match="can tell 50 apart"):
        DATA.assign(name=DATA.index.astype(str).astype("category")).vario.plot_surface("name")


def test_overviews_take_the_commonest_class_and_the_mean_of_the_rest(tmp_path):
    rng = np.random.default_rng(0)
    commonest, chance = rng.choice([1.0, 5.0, 9.0], (4, 520)), rng.random((8, 1040))
    rock = np.kron(commonest, np.ones((2, 2)))
    rock[::2, ::2] = 7
    layers = {"chance": (("y", "x"), chance), "rock": (("y", "x"), rock)}
    raster = xr.Dataset(layers, {"y": -np.arange(8.0), "x": np.arange(1040.0)})
    raster.vario.to_geotiff(tmp_path / "map.tif", cog=True)
    with rasterio.open(tmp_path / "map.tif", overview_level=0) as file:
        assert_allclose(file.read(), [chance.reshape(4, 2, 520, 2).mean((1, 3)), commonest], rtol=1e-6)
    with rasterio.open(tmp_path / "map.tif", overview_level=1) as file:
        assert set(file.read(2).ravel()) == {1, 5, 9}
