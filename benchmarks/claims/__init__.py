"""Whether what a study says is true, counted over random studies whose truth is known.

A study draws one entry from each table, so features meet in combinations that nobody chose.

| to add | put an entry in |
| --- | --- |
| a shape, a noise or an outcome | `SHAPES`, `NOISES` or `OUTCOMES` of `truths.py` |
| a kind of parameter | `LAST_PARAMETERS` of `parameters.py` |
| something that happens to a study | `EVENTS` of `events.py` |
| a block, a context or a goal | `World` of `world.py`, with its entry in `DRAWS` |
| a new table of draws | `DRAWS` of `runs.py` |
| a statement | `STATEMENTS` of `statements.py` |
"""
