"""Runs the speed benchmarks and prints their tables. Usage: python benchmarks/run.py [SECTION ...]"""

import sys

from derivatives import derivatives
from families import families
from games import games
from growth import growth
from imaging import imaging
from latency import latency
from resolves import loops
from specialists import specialists
from speed import choice, fields, further, workloads

ALL = workloads, fields, further, choice, families, loops, games, derivatives, imaging, specialists, growth, latency
SECTIONS = {section.__name__: section for section in ALL}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"Unknown section {', '.join(unknown)}. The sections are {', '.join(SECTIONS)}.")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n## {name}")
        SECTIONS[name]()
