import pytest

from geovario._grids import sliding, stack


@pytest.fixture(params=["fft", "sliding"])
def method(request, monkeypatch):
    """Grids this small would always take the same way."""
    monkeypatch.setattr(sliding, "FFT_COST", 0 if request.param == "fft" else 1e9)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(stack, "SHORTEST_SIDE", 6)
    monkeypatch.setattr(stack, "LONGEST_SIDE", 12)
