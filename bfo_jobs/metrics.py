"""The names of the counters that workers keep in the store for `/metrics`."""

import math
from collections import Counter

CALL_BUCKETS = (0.01, 0.1, 1.0, 10.0, 60.0, 600.0, 3600.0, math.inf)
CALL_MICROSECONDS = "callback_microseconds"
CALL_ERRORS = "callback_errors"
WEBHOOK_DELIVERIES = "webhook_deliveries"
WEBHOOK_ERRORS = "webhook_errors"


def call_bucket(seconds: float) -> str:
    return f"callback_calls:{next(bound for bound in CALL_BUCKETS if seconds <= bound)}"


def count_call(counters: Counter[str], seconds: float, succeeded: bool) -> None:
    counters[call_bucket(seconds)] += 1
    counters[CALL_MICROSECONDS] += round(seconds * 1e6)
    counters[CALL_ERRORS] += not succeeded
