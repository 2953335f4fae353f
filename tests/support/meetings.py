"""A small trial that has come to its first meeting."""

import io

import pypdf

from tests.support.data import design, simulated
from tests.support.service import answer


def met(service):
    plan = design([10, 20, 30])
    randomizations, outcomes = simulated(plan)
    trial = service.trial(plan).send(randomizations[:8], outcomes[:8])
    answer(trial.post("reviews", {"number": 1}), 201)
    return trial


def save(trial, role="committee", review=1, **fields):
    return trial.call("PUT", f"reviews/{review}/notes", role, json=fields)


def recommend(trial, recommendation="continue", **more):
    return answer(trial.post("recommendations", {"recommendation": recommendation, **more}, "committee"), 201)


def pdf_text(response):
    pages = pypdf.PdfReader(io.BytesIO(answer(response))).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())
