"""What the reproductions share: their command line, the papers' own iterates, and tables of medians."""

import argparse
import json
from itertools import islice
from pathlib import Path

import numpy as np

import resolvent as rv
from resolvent.backends.methods.registry import backend_for


def parser(description):
    options = argparse.ArgumentParser(description=description)
    options.add_argument("size", nargs="?", choices=["quick", "full"], default="quick", help="full is the paper's")
    options.add_argument("--seeds", type=int, default=3, help="the number of random instances")
    options.add_argument("--keep", type=Path, help="a file that keeps each finished run, to resume from")
    return options


def kept(run, path):
    """`run`, with its results appended to a file of JSON lines, and taken from there if they are known."""
    known = dict(map(json.loads, path.read_text().splitlines())) if path and path.exists() else {}

    def recalled(*args):
        if (key := json.dumps(args)) not in known:
            known[key] = run(*args)
            if path:
                with path.open("a") as file:
                    print(json.dumps([key, known[key]]), file=file)
        return known[key]

    return recalled


def candidates(problem, name, limit, **options):
    """The candidates of a plain run from zero. No stopping test runs, as each paper has its own."""
    method = backend_for(name, {"plain": True, **options})
    inclusion = problem.canonicalize(method)
    start = rv.Start(np.zeros(inclusion.size), np.zeros(inclusion.C.size))
    return (offer() if callable(offer) else offer for offer in islice(method.iterate(inclusion, start), limit))


def settled(run, tolerance):
    """The first iteration that changes the pair (x, s) by less than `tolerance` of its length, and its x."""
    before = 0.0
    for k, candidate in enumerate(run, 1):
        pair = np.concatenate([candidate.x, candidate.s])
        if candidate.x.any() and np.linalg.norm(pair - before) < tolerance * np.linalg.norm(pair):
            return k, candidate.x
        before = pair
    return np.inf, candidate.x


def solved(problem, **options):
    """The optimal value."""
    value = problem.solve(warm_start=False, **options)
    if problem.status != "optimal":
        raise RuntimeError(problem.result.message)
    return value


def tuned(run, grid, limit, seeds):
    """The step of the grid that is fastest on seed 0, with each seed's iterations and error at that step.

    `run(seed, step, limit)` gives those two.
    """
    best, first = grid[0], (np.inf, np.nan)
    for step in grid:
        if (found := run(0, step, int(min(limit, first[0]))))[0] < first[0]:
            best, first = step, found
    return best, *np.transpose([first, *(run(seed, best, limit) for seed in range(1, seeds))])


def median(counts, limit):
    """The median with the range. A run that did not end counts as more than the limit."""
    low, middle, high = (
        f"{count:,.0f}" if np.isfinite(count) else f"> {limit:,}"
        for count in (min(counts), np.median(counts), max(counts))
    )
    return middle if len(counts) == 1 else f"{middle} ({low} to {high})"


def header(*titles):
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
