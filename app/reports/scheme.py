"""The words for how a trial was randomized, and for what its test therefore supposes."""

from ..monitoring.design import Design
from ..monitoring.look.effects import describe_strata
from .wording import joined


def describe_scheme(design: Design, periods: int) -> str:
    """This is closed data, since a block size or a probability helps to guess the next subject's arm."""
    if periods == 1:
        return _as_designed(design)
    return (
        f"{_as_designed(design)}. There are {periods:,} periods, and the arms are compared within each. "
        "The ratio stated is the first period's."
    )


def _as_designed(design: Design) -> str:
    allocation, scheme = ":".join(map(str, design.shares.values())), design.randomization
    if design.arms.other:
        allocation += f" for {joined(design.arms.names)}"
    if scheme and scheme.method == "minimization":
        factors = ", ".join("centre" if name == "center" else name for name in scheme.factors)
        chance = f", with a chance of {scheme.probability:g} for the preferred arm" if scheme.probability else ""
        return f"{allocation}, by minimization on {factors}{chance}"
    if design.block_size:
        return f"{allocation}, blocks of {design.block_size}"
    if scheme is None:
        return f"{allocation}, simple or in unknown blocks"
    return f"{allocation}, simple randomization" if scheme.method == "simple" else f"{allocation}, blocks unknown"


def describe_test(design: Design, *, by_period: bool | None) -> str:
    usual = _describe_usual_test(design, by_period=by_period)
    if not any(comparison.kind.scores_use_arms for comparison in design.comparisons()):
        return usual
    return (
        f"{usual} Values that are completed from earlier visits are not fixed, since they are fitted with each "
        "subject's arm. Their test has a sandwich variance, and supposes that leaving depends only on the arm, any "
        "covariates and the values so far."
    )


def _describe_usual_test(design: Design, *, by_period: bool | None) -> str:
    if design.minimized:
        return (
            "The arms were assigned by minimization. The test compares them once the adjustment above, which has every "
            "factor that was balanced, is taken out. Its variance allows for the balance that was reached."
        )
    where = "inside blocks" if design.block_size else f"within {describe_strata(by_period=by_period)}"
    return (
        "The test is Zheng and Zelen's randomization test for multi-centre trials. It treats the outcomes as fixed and "
        f"the assignment of arms {where} as the only chance, and compares the arms once the adjustment above is "
        "taken out."
    )
