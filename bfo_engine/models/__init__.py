"""Models of the objective: they choose the early points of an expensive problem, and the best point under noise."""
