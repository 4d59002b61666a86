"""The Celery workers: they run slices, call callbacks, deliver webhooks and sweep up after the dead."""
