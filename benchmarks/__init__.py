"""Measurements of the product, which are too slow for the tests."""
