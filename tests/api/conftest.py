import pytest

from app.reports.drawing import Drawing

_rendered = {}


@pytest.fixture(autouse=True)
def render_each_chart_once(monkeypatch):
    """Walking every route as every role asks for the same charts many times. Equal inputs share one rendering."""
    render = Drawing.render

    def remembered(drawing, kind):
        key = (drawing.draw.__qualname__, kind, repr([cell.cell_contents for cell in drawing.draw.__closure__]))
        if key not in _rendered:
            _rendered[key] = render(drawing, kind)
        return _rendered[key]

    monkeypatch.setattr(Drawing, "render", remembered)
