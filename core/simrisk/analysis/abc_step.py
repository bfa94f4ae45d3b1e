"""The step of the approximate bootstrap confidence (ABC) interval."""


def abc_step(w: float, a_hat: float, most: float) -> float:
    """Return a limit's distance from the estimate, in standard errors: w / (1 - a w)**2.

    This is from DiCiccio and Efron (1992). ``w`` is the normal or Student's quantile plus the
    median shift z0, and ``a_hat`` the acceleration. The step has a pole where a w is 1, so the size
    of that product is held to ``most``.
    """
    return w / (1 - min(max(a_hat * w, -most), most)) ** 2
