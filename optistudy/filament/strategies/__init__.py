"""The built-in placement rules, one a file, written as a user would write them."""

from optistudy.filament.strategies import anticipate, local, no_mch, random

BUILT_IN = {rule.name: rule for rule in (random.random, no_mch.no_mch, local.local, anticipate.anticipate)}
