"""HTTP calls to users: callbacks and webhooks."""
