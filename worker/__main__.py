"""`python -m worker compute|wait|compile`. `bfo serve` and `bfo worker` start these."""

import sys

from bfo_jobs.logs import configure_logging
from bfo_jobs.queue import COMPUTE_QUEUE, WAIT_QUEUE
from bfo_jobs.settings import Settings
from worker.app import serve
from worker.warm_up import warm_everything

if __name__ == "__main__":
    if sys.argv[1:] == ["compile"]:
        warm_everything()
    elif sys.argv[1:] in (["compute"], ["wait"]):
        settings = Settings.load()
        configure_logging(settings)
        serve(COMPUTE_QUEUE if sys.argv[1] == "compute" else WAIT_QUEUE, settings)
    else:
        sys.exit(__doc__)
