"""What the service and the workers share: requests, settings, the store, the queue and outgoing calls."""
