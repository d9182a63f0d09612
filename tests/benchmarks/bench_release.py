"""This checkout against a release of geovario, in alternating calls. It needs the git history.

python -m tests.benchmarks.bench_release [REVISION]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

from tests.benchmarks import bench_several
from tests.benchmarks.bench_kriging import MODEL
from tests.benchmarks.timing import print_table, seconds
from tests.support import survey

RELEASE, ROOT = "1a8b5fc", Path(__file__).parents[2]


def jobs():
    """By name: the call, and the least share of the release's speed that it should keep."""
    large, targets, several = survey(100_000), survey(100_000, seed=1), bench_several.variables(10_000)
    krige = partial(large.vario.krige, "z", targets, MODEL, progress=False)
    cokrige = partial(several.vario.krige, "a", targets, bench_several.MODEL, neighbors=16, progress=False)
    return {
        "100,000 points to 100,000 targets, 32 neighbours": (partial(krige, neighbors=32), 0.8),
        "The same with the default neighbourhood": (krige, 0.8),
        "Cokriging 10,000 points to 100,000 targets, 16 neighbours each": (cokrige, 1),
        "Leave-one-out, 500 points, global": (partial(survey(500).vario.cross_validate, "z", MODEL), 1),
        "300 points to 10,000 targets, no model given": (
            partial(survey(300).vario.krige, "z", targets[:10_000]),
            0.8,
        ),
    }


def serve():
    """Time each job that is named on the standard input."""
    warnings.simplefilter("ignore")
    known = jobs()
    for name in sys.stdin:
        start = time.perf_counter()
        known[name.strip()][0]()
        print(time.perf_counter() - start, flush=True)


def rows(workers):
    for name, (_, goal) in jobs().items():
        times = [[], []]
        while len(times[0]) < 12 or sum(times[0]) < 2:
            for worker, own in zip(workers, times, strict=True):
                print(name, file=worker.stdin, flush=True)
                own.append(float(worker.stdout.readline()))
                time.sleep(0.15)  # for the threads of its linear algebra to stop spinning
        theirs, ours = (statistics.median(own[1:]) for own in times)
        yield name, seconds(ours), seconds(theirs), f"{theirs / ours:.2f} ×", f"{goal} ×"


def main(revision=RELEASE):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            ["git", "archive", "--output", f"{folder}/release.tar", revision, "geovario"],
            cwd=ROOT,
            check=True,
        )
        subprocess.run(["tar", "-xf", "release.tar"], cwd=folder, check=True)
        command = [sys.executable, "-c", "from tests.benchmarks.bench_release import serve; serve()"]
        pipes = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "text": True,
            "env": os.environ | {"PYTHONPATH": str(ROOT)},
        }
        # Python looks in the working folder first.
        with (
            subprocess.Popen(command, cwd=folder, **pipes) as release,
            subprocess.Popen(command, cwd=ROOT, **pipes) as ours,
        ):
            print_table(
                ["Job", "This checkout", f"Release {revision}", "Speed", "Goal"], rows([release, ours])
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
