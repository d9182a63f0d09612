import pytest

pytest.importorskip("rioxarray")
