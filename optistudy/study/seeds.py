"""Seeds come from the study's seed, the condition, a stream and a counter: never from time or place."""

from optistudy.study.definition import digest

STREAMS = ("search", "confirm", "fixed")
_MASK = 2**32 - 1
_STREAM_LENGTH = 2**30


class Seeds:
    """A keyed shuffle of the 32-bit numbers, so that no two replicates of a condition share a seed."""

    def __init__(self, study_seed: int, condition: str) -> None:
        key = digest([study_seed, condition, "replicates"])
        self._keys = (int(key[:8], 16), int(key[8:16], 16))

    def take(self, stream: str, first: int, count: int) -> list[int]:
        start = STREAMS.index(stream) * _STREAM_LENGTH + first
        inner, outer = self._keys
        return [_shuffle(_shuffle(counter ^ inner) ^ outer) for counter in range(start, start + count)]


def _shuffle(number: int) -> int:
    """MurmurHash3's finaliser. Each step can be undone, so different numbers stay different."""
    number = ((number ^ (number >> 16)) * 0x85EBCA6B) & _MASK
    number = ((number ^ (number >> 13)) * 0xC2B2AE35) & _MASK
    return number ^ (number >> 16)


def seeds_from(seed: int, count: int) -> list[int]:
    """For one point: `seed` itself, so that a stored replicate can be replayed, and then others."""
    return [seed, *Seeds(seed, "point").take("fixed", 0, count - 1)]
