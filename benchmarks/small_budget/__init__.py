"""`adaptive` against its peers where a problem allows 30 to 200 evaluations."""
