"""A route validates, calls the store and returns."""
