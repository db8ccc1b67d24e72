"""Settings and fixtures that all tests share."""

import os
import subprocess
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"  # no test, and no process that one starts, opens a window


@pytest.fixture
def run_python(tmp_path):
    """Runs Python in an empty folder and returns what it prints. It must succeed, and its solves must converge."""

    def run(*arguments, **environment):
        done = subprocess.run(
            [sys.executable, "-W", "error:The solve", *map(str, arguments)],  # how a ConvergenceWarning starts
            cwd=tmp_path,
            env={**os.environ, "PYTHONUTF8": "1", **environment},
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert "CvxpyWarning" not in done.stderr, done.stderr
        return done.stdout

    return run
