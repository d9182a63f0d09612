import pytest

from geovario._data import raster as stack
from geovario._variography.raster import offset_sums


@pytest.fixture(params=["fft", "sliding"])
def method(request, monkeypatch):
    """Grids this small would always take the same way."""
    monkeypatch.setattr(offset_sums, "FFT_COST", 0 if request.param == "fft" else 1e9)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(stack, "SHORTEST_SIDE", 6)
    monkeypatch.setattr(stack, "LONGEST_SIDE", 12)
