"""How a law's hazard rate changes with age."""

from reliadsl_compiler.model import Law

_ALWAYS = {"lognormal": "unimodal", "normal": "rising", "uniform": "rising", "powerlaw": "falling"}


def hazard_shape(law: Law) -> str:
    """Falling, constant, rising, unimodal or bathtub, over the ages at which a continuous law can fail."""
    if law.name in _ALWAYS:
        return _ALWAYS[law.name]
    named = dict(zip((parameter.name for parameter in law.family.parameters), law.arguments, strict=True))
    shape, q, shift = named.get("shape", 1.0), named.get("q", 1.0), named.get("shift", 0.0)
    # The q-Weibull's rate has the slope of (shape - 1) + (1 - q) z, and a gamma's that of shape - 1.
    early = shape - 1
    if shift < 0 and q != 1:
        early += (1 - q) * Law(name="weibull", arguments=(named["scale"], shape, shift)).hazard(0.0)
    late = 1 - q
    if early * late < 0:
        return "unimodal" if early > 0 else "bathtub"
    slope = early or late
    return "rising" if slope > 0 else "falling" if slope < 0 else "constant"
