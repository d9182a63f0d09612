"""The script and the style sheet of a page. BokehJS comes from the bokeh package, so nothing is fetched."""

from __future__ import annotations

import functools
import zlib
from importlib.resources import files

from bokeh.resources import Resources

_SHARED = ("page.js", "lasso.js", "pair_list.js", "views.js")


def static(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text(encoding="utf-8")


@functools.cache
def script(*names: str) -> str:
    """BokehJS, the linked views and these files, as one module.

    BokehJS is kept out of the window, where a notebook may have another version of it. Nor does it get the
    viewport, to which it would tie every figure for good.
    """
    bokeh = Resources(mode="inline", components=["bokeh"]).js_raw[0]
    private = f"const scope = {{}};\n(function (visualViewport) {{\n{bokeh}\n}}).call(scope);"
    return "\n".join([private, "const Bokeh = scope.Bokeh;", *map(static, (*_SHARED, *names))])


def checksum(*names: str) -> str:
    """Tells this `script` from that of another version, which a browser tab may hold already."""
    return f"{zlib.crc32(script(*names).encode()):x}"
