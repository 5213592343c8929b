"""Print the time and memory that reading takes at two sizes: python tests/io/measure_reading.py (Linux)."""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import openpyxl

from pyomo_snd.io.problem_file import read_problem

SIZES = (10_000, 100_000)


def write(path, count):
    rows = [["stream", "from", "to", "flow", "cost", "sigma", "reliability", "max_sigma"]]
    rows += [[f"S{i}", f"U{i}", f"U{(i + 1) % count}", 120.5, 1000 + i, "2%", 0.9, "1.5%"] for i in range(count)]
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)


def measure(path):
    memory, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read_problem(path)
    seconds = time.process_time() - start
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory) / 1024
    print(f"{path.name}: {seconds:.2f} s of CPU, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write(Path(sys.argv[1]), int(sys.argv[2]))
    elif len(sys.argv) == 2:
        measure(Path(sys.argv[1]))
    else:  # Each step has a process of its own, so that peak memory is that step's alone.
        with tempfile.TemporaryDirectory() as folder:
            for path, count in ((f"{folder}/{n}.{kind}", n) for kind in ("csv", "xlsx") for n in SIZES):
                subprocess.run([sys.executable, __file__, path, str(count)], check=True)
                subprocess.run([sys.executable, __file__, path], check=True)
