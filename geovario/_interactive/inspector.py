"""The linked views as one HTML file that needs no server."""

from __future__ import annotations

import html

import numpy as np
import pandas as pd

from .._core import plural
from .._variography.metadata import VariogramMetadata
from .._variography.pairing import Pairing
from . import parts
from .bundle import script, static
from .contents import PageContents
from .figures import figures
from .sample_map import MOST_DOTS, SampleMap

_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>body {{ margin: 0; }}
{style}</style>
</head>
<body>
<script type="application/json" id="parts">{parts}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def linked_page(
    pairing: Pairing, table: pd.DataFrame, metadata: VariogramMetadata, limit: int, tiles: object
) -> tuple[str, str]:
    """The page as HTML, and what it shows in a few words."""
    samples, contents = pairing.samples, PageContents.of(pairing, table, metadata.estimator, limit)
    largest = contents.pairs.take(np.argsort(np.abs(contents.semidiff))[-MOST_DOTS // 5 :])
    sample_map = SampleMap.of(samples, tiles, np.union1d(largest.left, largest.right))
    shown, total = int((contents.pairs.cell < len(table)).sum()), int(table["n_pairs"].sum())
    about = plural(total, "pair") if shown == total else f"a sample of {shown:,} of {total:,} pairs"
    title, rows = f"Pairs behind the variogram of {metadata.name}", samples.data.rows
    if shown < total:
        about += ": the largest of each class, and others at random"
    data = {
        "title": title,
        "about": about,
        "figures": figures(sample_map, live=False),
        "directions": contents.views,
        "samples": parts.samples_part(sample_map, samples, rows),
        "classes": parts.classes_part(contents.classes, metadata, pairing),
        "pairs": parts.pairs_part(sample_map, samples, rows, contents),
    }
    page = _PAGE.format(
        title=html.escape(title),
        style=static("page.css"),
        parts=parts.encode(data),
        script=script("inspector.js"),
    )
    return page, f"{metadata.name}: {about}"
