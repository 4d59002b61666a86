"""Starting, watching and stopping the processes of `bfo serve` and `bfo worker`."""
