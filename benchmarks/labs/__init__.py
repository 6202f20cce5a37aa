"""`auto` beside Optuna and Ax, on problems made of published laboratory measurements."""
