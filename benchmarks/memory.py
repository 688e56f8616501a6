"""The peak memory of a process that runs one large trajectory, and of one that reruns the paper."""

import os
import subprocess
import sys
import tempfile
import time


def report(what: str, *arguments: str) -> None:
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{what} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{what}: {megabytes:.0f} MB, {time.perf_counter() - began:.1f} s.")


if __name__ == "__main__":
    for alpha_beta in 0.8, 1.0:
        model = f"disloc.Model.scaled(20_000, 1.5, {alpha_beta})"
        trajectory = f"import disloc; disloc.simulate({model}, t=1e-6, seed=0)"
        report(f"One trajectory at n = 20,000, (1.5, {alpha_beta})", "-c", trajectory)
    with tempfile.TemporaryDirectory() as folder:
        report("disloc reproduce on all cores", "-m", "disloc", "reproduce", "--out", folder)
