"""Run the benchmarks named on the command line, or all of them, each in a process of its own.

The studies of accuracy run only when named, as in ``study_blocks``.
"""

import platform
import re
import subprocess
import sys
from pathlib import Path

from geovario._core.threads import usable_cores

if __name__ == "__main__":
    folder = Path(__file__).parent
    timed = {path.stem.removeprefix("bench_"): path.stem for path in sorted(folder.glob("bench_*.py"))}
    known = timed | {path.stem: path.stem for path in sorted(folder.glob("study_*.py"))}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no benchmark {sorted(unknown)}. Choose from {list(known)}.")
    about = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    found = re.search(r"family\s*: (\d+).*?model name\s*: ([^\n]*)", about, re.DOTALL)
    processor = f"{found[2]} (family {found[1]})" if found else platform.processor()
    print(f"{processor}, {usable_cores()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or timed:
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, "-m", f"tests.benchmarks.{known[name]}"], check=True)
