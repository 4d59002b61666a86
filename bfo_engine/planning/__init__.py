"""From a request as the user writes it to a checked plan."""
