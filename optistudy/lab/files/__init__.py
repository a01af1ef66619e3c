"""Reads laboratories' files of spacings, from the rows that `optistudy.sheets` gives."""
