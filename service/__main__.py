"""`python -m service` is the `bfo` command."""

from service.cli import main

main()
