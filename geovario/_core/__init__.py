"""What every package needs: argument checks, threads and progress, the JIT and its vector type."""

from .checks import (
    choice,
    flag,
    generator,
    integer,
    keywords_for,
    number,
    number_list,
    plural,
    require,
    suggestion,
)
from .lots import even_lots
from .memory import LEAF, WIDTH, aligned, without_caches
from .routes import PATIENT, on_numpy, repeated
from .tables import as_html, as_text, figure_digits, figures_to_tell, label_text, told_apart
from .threads import Runner, Tick
from .types import Bools, Column, Floats, Ints, Labels, Notice, Notices, Numbers, Seed, kind_of
