"""Reads laboratories' files. `rows`, `text`, `workbook` and `cells` know nothing of spacings."""
