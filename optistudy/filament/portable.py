"""log and exp from + − × ÷ alone. The C library picks its own by CPU, and their last digits differ."""

LN_2 = 0.6931471805599453


def log(x: float) -> float:
    """The natural logarithm of a positive, finite number."""
    doublings = 0
    while x > 1.5:
        x, doublings = x * 0.5, doublings + 1
    while 0 < x < 0.75:
        x, doublings = x * 2.0, doublings - 1
    z = (x - 1) / (x + 1)
    series = 0.0
    for odd in range(23, 0, -2):  # ln x = 2 artanh z, and |z| ≤ 0.2
        series = series * (z * z) + 1 / odd
    return doublings * LN_2 + 2 * z * series


def decay(x: float) -> float:
    """exp(−x), for x ≥ 0."""
    if x > 700:
        return 0.0
    halvings = 0
    while x > 0.25:
        x, halvings = x * 0.5, halvings + 1
    series = 1.0
    for order in range(12, 0, -1):
        series = 1 - series * x / order
    for _ in range(halvings):
        series *= series
    return series
