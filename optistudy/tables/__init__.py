"""Every table that a user brings, as a text file, a workbook or a DataFrame.

`reading.read_table` gives named columns. `spacings` and `series` know the layouts of their two subjects.
"""
