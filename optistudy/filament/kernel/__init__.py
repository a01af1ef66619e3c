"""The compiled engines, written in numba.

Read `run.py` first, which is the main loop. `implicit.py` sets up a step's equations, and `solver.py` solves
them. `state.py` lists the variables. `ends.py` breaks the ring into filaments, and `carbon.py` limits their
growth. The engines, ends and carbon are compiled apart from the loop: see `state.PARTS`.

Python also uses `state.py` and `watch.py`. Every other module imports numba, and is loaded only when the
machine code is not yet in the cache.
"""
