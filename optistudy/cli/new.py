"""`optistudy new`."""

import argparse
import shlex

from optistudy.errors import InputError

TEMPLATE = """\
# `optistudy check` lists this study's conditions and its cost; `optistudy run` runs it.
# Settings of the whole study come before the first [table].

seed = 1
max_replicates = 1000   # the most simulations for a searched condition
replicates = 20         # the simulations for a condition with nothing to search

# A block stands for every combination of its values. It may set any parameter of the model,
# such as doubling_time = "22 h"; `optistudy check` shows the defaults.
[[conditions]]
strategy = ["random", "no-mch", "local"]   # f is searched for the first two, and tau for local
leakage = ["1%", "10%"]
efn = { from = 0, to = "30 uM", points = 4 }   # external nitrogen; "0.23 mg N/L" works too
# tau = "8 h"                              # this would hold local's delay fixed

# A baseline. f is given, so nothing is searched.
[[conditions]]
label = "no heterocysts"
strategy = "random"
f = 0
leakage = ["1%", "10%"]
efn = { from = 0, to = "30 uM", points = 4 }

# The ranges to search; these are the defaults. The tolerance is the wanted half-width of the
# 95% interval on the optimum.
[search]
f = { low = 0, high = 0.4 }
tau = { low = "1 h", high = "20 h", tolerance = "1 h" }
"""


def handle(arguments: argparse.Namespace) -> int:
    path = arguments.name.removesuffix(".toml") + ".toml"
    try:
        with open(path, "x", encoding="utf-8") as file:
            file.write(TEMPLATE)
    except FileExistsError:
        raise InputError(f"{path} already exists, and was left as it is: give another name") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    print(f"Wrote {path}. Edit it, then: optistudy run {shlex.quote(path)}")
    return 0
