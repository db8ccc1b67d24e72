"""Runs the speed benchmarks and prints their tables. Usage: python benchmarks/run.py [SECTION ...]"""

import sys

from growth import growth
from latency import latency
from resolves import loops
from specialists import specialists
from speed import choice, fields, further, workloads

SECTIONS = {
    section.__name__: section for section in (workloads, fields, further, choice, loops, specialists, growth, latency)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"Unknown section {', '.join(unknown)}. The sections are {', '.join(SECTIONS)}.")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n## {name}")
        SECTIONS[name]()
