"""The HTTP API, the dashboard, the `bfo` command, and the supervisor that runs everything on one machine."""
