"""Running a task in a process of its own, so that it can be stopped.

The process is a new interpreter: a fork is not safe beside threads, and `multiprocessing` would run the user's script
again.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

Value = TypeVar("Value")

_PROGRAM = """
import pickle, sys
with open(sys.argv[1], "rb") as file:
    sys.path[:] = pickle.load(file)
    task = pickle.load(file)
print(flush=True)
sys.stdout = sys.stderr
try:
    outcome = task(), None
except Exception as error:
    outcome = None, error
with open(sys.argv[2], "wb") as file:
    pickle.dump(outcome, file)
"""
_EXIT = 0.5
"""The seconds that an interpreter may need to end, which are not the task's."""


def within(seconds: float, task: Callable[[], Value]) -> Value:
    """What the task returns or raises, or a `TimeoutError`. The clock starts once the task has been loaded."""
    with TemporaryDirectory() as folder:
        given, found = Path(folder, "task"), Path(folder, "outcome")
        with given.open("wb") as file:
            pickle.dump([os.path.abspath(entry) for entry in sys.path], file)
            pickle.dump(task, file)
        command = [sys.executable, "-c", _PROGRAM, str(given), str(found)]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            try:
                process.stdout.readline()
                process.communicate(timeout=None if seconds == float("inf") else seconds + _EXIT)
            except subprocess.TimeoutExpired:
                raise TimeoutError from None
            finally:
                process.kill()
        if process.returncode:
            raise ChildProcessError(f"Its process ended with the code {process.returncode}.")
        value, error = pickle.loads(found.read_bytes())
    if error is not None:
        raise error
    return value
