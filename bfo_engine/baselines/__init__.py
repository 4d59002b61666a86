"""The optimizers that the papers measure themselves against."""
