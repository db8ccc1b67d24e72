"""What the benchmarks share: timing, judging a point with CVXPY, and printing tables."""

import multiprocessing
import time
import warnings

import numpy as np


def timed(build, repeats=3, **options):
    """The least wall time of `solve` over freshly built problems, and the last of them."""
    least = np.inf
    for _ in range(repeats):
        problem = build()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            began = time.perf_counter()
            problem.solve(**options)
        least = min(least, time.perf_counter() - began)
    return least, problem


def point(problem):
    return [variable.value for variable in sorted(problem.variables(), key=lambda variable: variable.id)]


def judged(reference, values):
    """The minimised objective and the worst violation of a CVXPY problem at the values."""
    for variable, value in zip(sorted(reference.variables(), key=lambda v: v.id), values, strict=True):
        variable.save_value(np.asarray(value).reshape(variable.shape))
    sign = 1 if type(reference.objective).__name__ == "Minimize" else -1
    return sign * float(reference.objective.value), max([0.0, *(np.max(c.violation()) for c in reference.constraints)])


def _answer(sender, function, args):
    try:
        sender.send(function(*args))
    except Exception as error:
        print(f"<!-- {function.__name__}{args}: {type(error).__name__} -->")
        sender.send(None)


def apart(function, *args, seconds=600.0):
    """The function's result in a new process; None if it fails or takes longer."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_answer, args=(sender, function, args))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(seconds) else None
    except EOFError:
        return None
    finally:
        process.kill()
        process.join()


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def geometric_mean(numbers):
    return float(np.exp(np.mean(np.log(numbers))))
