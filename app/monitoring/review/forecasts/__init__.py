"""The parts of `review.forecast`: the accrual so far, and the looks that wait for outcomes or for events."""
