"""How good an answer `adaptive` finds, beside other optimizers on the same problems."""
