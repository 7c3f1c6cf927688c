"""The virtual age after a repair, from the age before and the operating time since it was set."""


def perfect(age: float, run: float) -> float:
    return 0.0


def minimal(age: float, run: float) -> float:
    return age + run


def kijima1(age: float, run: float, q: float) -> float:
    return age + q * run


def kijima2(age: float, run: float, q: float) -> float:
    # With q above 1 the age grows geometrically, and must not overflow.
    return min(q * (age + run), 1e100)


def brown_proschan(age: float, run: float, p: float, coin: float) -> float:
    return 0.0 if coin < p else age + run
