"""What a fixed-size trial needs, and how much of that a look has once blocks and centres have taken their part."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import digamma, expit, logit, ndtri

from ...stats.arrays import Floats
from ...stats.risks import likeliest_risks
from ..design import Design
from ..errors import Invalid
from ..fields import Count, Model, Number

RANK_EFFICIENCY = 3 / math.pi  # of ranks against means, on normal outcomes
USUAL_EVENT_SHARE = 2 / 3
Proportion = Annotated[Number, Field(gt=0, lt=1)]


class Assumptions(Model):
    power: Annotated[Number, Field(ge=0.5, le=0.9999)] = 0.9
    effect: Number | None = Field(None, description="The default is the design's, or with a margin no effect.")
    sd: Annotated[Number, Field(gt=0, le=1e100)] | None = Field(
        None, description="Continuous: inside a centre, or overall if the design does not adjust for centre."
    )
    control_rate: Proportion | None = Field(None, description="Binary: the risk on control.")
    control_shares: list[Annotated[Number, Field(ge=0, le=1e9)]] | None = Field(
        None, description="Ordinal: the controls at each level, in any unit."
    )
    event_share: Annotated[Number, Field(ge=0.0001, le=1)] | None = Field(
        None, description="Times: the share of subjects with an event by the last look."
    )
    centers: Count = Field(1, description="Of about equal size. Give 1 if each block is within a centre.")
    missing: Annotated[Number, Field(ge=0, le=0.9)] = Field(0, description="The share of outcomes that will be.")


def _needed(assumed: Assumptions, name: str, why: str) -> float:
    if (value := getattr(assumed, name)) is None:
        raise Invalid.at(f"/{name}", f"Give {name}: {why}.")
    return value


def _untied_share(design: Design, assumed: Assumptions, effect: float, treated: float) -> float:
    """1 − Σ p³ over the levels, with both arms together (Whitehead 1993)."""
    shares, levels = np.array(assumed.control_shares or ()), design.endpoint.levels or ()
    if len(shares) != len(levels) or np.count_nonzero(shares) < 2:
        raise Invalid.at("/control_shares", f"Give a share for each of the {len(levels)} levels, at least two above 0.")
    control = np.minimum(np.cumsum(shares) / shares.sum(), 1)
    both = (1 - treated) * control + treated * expit(logit(control) - math.log(effect))
    return float(1 - (np.diff(both, prepend=0) ** 3).sum())


def fixed_size(design: Design, assumed: Assumptions, effect: float) -> float:
    """Analysed subjects of the two arms, or for times events, with one look and no cost of centres."""
    endpoint, treated = design.endpoint, design.allocation[0] / sum(design.allocation[:2])
    critical, sure = design.boundary.nominal_critical, float(ndtri(assumed.power))
    gain = endpoint.gain(effect, design.margin)
    plain = (critical + sure) ** 2 / (treated * (1 - treated) * gain**2)
    if endpoint.timed:  # Schoenfeld 1983
        return plain
    if endpoint.levels:
        return 3 * plain / _untied_share(design, assumed, effect, treated)
    if endpoint.type == "continuous":  # the last term is for the estimated variance (Guenther 1981)
        spread = _needed(assumed, "sd", "the outcome's standard deviation") ** 2
        return plain * spread / (RANK_EFFICIENCY if endpoint.score == "rank" else 1) + critical**2 / 2
    control = _needed(assumed, "control_rate", "the risk on control")
    if not 0 < control + effect < 1:
        raise Invalid.at("/control_rate", "The control's risk plus the effect must be between 0 and 1.")

    def deviation(one: float, other: float) -> float:
        return math.sqrt(one * (1 - one) / treated + other * (1 - other) / (1 - treated))

    null = likeliest_risks(control + effect, control, (1 - treated) / treated, design.margin or 0.0)
    return (
        critical * deviation(*null) + sure * deviation(control + effect, control)
    ) ** 2 / gain**2  # Farrington-Manning


def effective_size(design: Design, assumed: Assumptions, subjects: Floats) -> Floats:
    """What this many subjects of the two arms are worth, in the unit of `fixed_size`.

    Each block, each further centre with a subject in it, and each covariate takes one degree of freedom. Blocks
    give theirs back, by being balanced.
    """
    adjustment, centers, analysed = design.adjustment, assumed.centers, subjects * (1 - assumed.missing)
    occupied = centers * -np.expm1(analysed * math.log1p(-1 / centers)) if centers > 1 else np.ones(len(subjects))
    conditions = adjustment.method != "none" and "center" in adjustment.factors
    spent = (occupied - 1) * conditions + len(adjustment.record_covariates)
    block = (design.block_size or 0) * sum(design.allocation[:2]) / sum(design.shares.values())
    if block > 1:
        worth = (analysed - subjects / block * (1 - assumed.missing**block) - spent) * block / (block - 1)
    else:
        worth = analysed - spent
    if design.endpoint.timed:
        share = assumed.event_share or USUAL_EVENT_SHARE
        if design.endpoint.score_scope == "center":  # an event among r at risk is worth 1 − 1/r
            own = analysed / occupied
            lost = (occupied - 1) * (digamma(own + 1) - digamma(own * (1 - share) + 1))
            return np.minimum(worth * share, (worth + spent) * share - lost)
        return worth * share
    return worth
