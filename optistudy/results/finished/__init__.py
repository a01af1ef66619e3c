"""The optimum of runs that a user already has, in a file or a DataFrame.

`runs` reads them, `optistudy.search.finished_runs` fits them, and `estimating` gives the answer.
"""
