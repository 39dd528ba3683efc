"""Runs a command, and prints its output, times and peak memory as JSON.

It is a process of its own because a child's peak memory starts at its parent's, and this parent is small.
"""

import json
import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    output = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True, check=True).stdout
    seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak_mb = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(json.dumps([output, seconds, used.ru_utime + used.ru_stime, peak_mb]))
