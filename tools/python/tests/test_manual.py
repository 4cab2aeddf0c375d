"""The manual's examples, in order, and the benchmark's answers."""

import re
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual = (PACKAGE / "../../docs/python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert examples
    exec("".join(examples), {})


def test_the_benchmark_runs():
    command = [sys.executable, PACKAGE / "benchmark.py", "--size", "1000", "--repeats", "1"]
    assert "| get_many |" in subprocess.check_output(command, text=True)
