"""A binary outcome. Prints the table in docs/ratios.md."""

from benchmarks.endpoints.cells import Cell

BINARY = {"endpoint": {"type": "binary", "better": "lower"}}
CELLS = [
    Cell("Risk difference, no effect", BINARY, 0.0, {"control_rate": 0.3}),
    Cell("Risk difference −0.1, centres alike", BINARY, -0.1, {"control_rate": 0.3, "center_sd": 0}),
]
