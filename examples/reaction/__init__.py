"""Choose the conditions of a simulated reaction, from a table of factors and with run sheets."""
