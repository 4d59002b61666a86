"""Several goals at once, beside Optuna and pymoo."""
