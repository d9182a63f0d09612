"""The script and the style sheet of a page. BokehJS comes from the bokeh package, so nothing is fetched."""

from __future__ import annotations

from importlib.resources import files

from bokeh.resources import Resources


def static(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text(encoding="utf-8")


def script(*names: str) -> str:
    """BokehJS, the linked views and these files, as one module.

    BokehJS is kept out of the window, where a notebook may have another version of it.
    """
    bokeh = Resources(mode="inline", components=["bokeh"]).js_raw[0]
    private = f"const scope = {{}};\n(function () {{\n{bokeh}\n}}).call(scope);\nconst Bokeh = scope.Bokeh;"
    return "\n".join([private, *map(static, ("page.js", "views.js", *names))])
