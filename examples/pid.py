"""A callback that scores the gains of a PID controller on a simulated plant. It needs only Python's standard library.

    python examples/pid.py [PORT]
    curl http://127.0.0.1:8000/v1/jobs -H 'Prefer: wait=60' -d @examples/pid.json

The plant is three lags in a row, 1 / (s + 1)^3, behind an actuator that saturates. The score is the ITAE of a unit
step, and overshoot past 5% is reported as a constraint.
"""

import json
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

STEP_SECONDS = 0.02
DURATION_SECONDS = 20.0
ACTUATOR_LIMIT = 5.0
MOST_OVERSHOOT = 0.05


def step_response(kp: float, ki: float, kd: float) -> tuple[float, float]:
    """The integral of time × |error|, and the overshoot."""
    first = second = output = integral = itae = peak = 0.0
    for tick in range(round(DURATION_SECONDS / STEP_SECONDS)):
        error, rate = 1.0 - output, second - output
        wanted = kp * error + ki * integral - kd * rate
        drive = max(-ACTUATOR_LIMIT, min(ACTUATOR_LIMIT, wanted))
        if drive == wanted:  # no wind-up while the actuator is saturated
            integral += error * STEP_SECONDS
        output += rate * STEP_SECONDS
        second += (first - second) * STEP_SECONDS
        first += (drive - first) * STEP_SECONDS
        itae += tick * STEP_SECONDS * abs(error) * STEP_SECONDS
        peak = max(peak, output)
    return itae, peak - 1.0


class Callback(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        points = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["points"]
        responses = [step_response(**gains) for gains in points]
        reply = {
            "values": [itae for itae, _ in responses],
            "constraints": [[overshoot - MOST_OVERSHOOT] for _, overshoot in responses],
        }
        body = json.dumps(reply).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_request(self, *_: object) -> None:
        """Thousands of calls would fill the terminal."""


if __name__ == "__main__":
    with ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 9000), Callback) as server:
        print(f"The plant answers at http://127.0.0.1:{server.server_port}/. Ctrl-C stops it.", flush=True)
        try:
            server.serve_forever()
        except KeyboardInterrupt:
            print()
