"""Files as people save them: specs and parameter tables in, run sheets out and back, trials out.

Reading goes from bytes (`text`, `workbook`) to a `table` of cells, then to `numbers` and `dates`. Each
step settles what the file itself shows, and refuses what it leaves open, naming the option that settles it.
"""
