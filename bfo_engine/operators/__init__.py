"""The steps that variants share."""
