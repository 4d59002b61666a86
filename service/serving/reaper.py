"""Ends the supervisor's children when the supervisor dies without doing so, as after SIGKILL.

It reads `+PID` and `-PID` lines. Its input closes when the supervisor is gone, however that came about. It is run as a
script, and imports nothing of the project.
"""

import contextlib
import os
import signal
import sys

if __name__ == "__main__":
    for ignored in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ignored, signal.SIG_IGN)
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
