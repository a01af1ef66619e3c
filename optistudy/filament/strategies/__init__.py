"""The built-in placement rules, one a file, written as a user would write them."""

from optistudy.filament.strategies import anticipate, inhibited, local, no_mch, random

_RULES = (random.random, no_mch.no_mch, local.local, anticipate.anticipate, inhibited.inhibited)
BUILT_IN = {rule.name: rule for rule in _RULES}
