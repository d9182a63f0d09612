"""Run the benchmarks named on the command line, or all of them, each in a process of its own."""

import platform
import re
import subprocess
import sys
from pathlib import Path

from geovario._core.threads import usable_cores

if __name__ == "__main__":
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no benchmark {sorted(unknown)}. Choose from {known}.")
    about = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    found = re.search(r"family\s*: (\d+).*?model name\s*: ([^\n]*)", about, re.DOTALL)
    processor = f"{found[2]} (family {found[1]})" if found else platform.processor()
    print(f"{processor}, {usable_cores()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or known:
        print(f"\n## {name}", flush=True)
        subprocess.run([sys.executable, "-m", f"tests.benchmarks.bench_{name}"], check=True)
