"""Names in other scripts, in reports and charts."""

import io
import subprocess
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.image import imread
from matplotlib.textpath import TextToPath
from pypdf import PdfReader
from reportlab.lib.styles import ParagraphStyle

from app.reports import fonts, shaping
from app.reports.document import Document, Section, State, Table, Text
from app.reports.drawing import Drawing
from app.reports.pdf import render_pdf
from app.reports.shaping import shaped_width

pytestmark = pytest.mark.fonts
NAMES = ["北京协和医院", "서울대학교병원", "अखिल भारतीय आयुर्विज्ञान संस्थान", "مستشفى الملك فيصل", "בית חולים 12"]


def report(*blocks, title="Names"):
    return render_pdf(Document("t", title, "", False, State("", ""), sections=[Section("", blocks)]))


def ink(text):
    """How much of it there is in each column of pixels, across the title."""
    crop = ["-r", "150", "-gray", "-png", "-y", "110", "-H", "55", "-x", "0", "-W", "1200"]
    picture = subprocess.run(["pdftoppm", *crop], input=report(title=text), capture_output=True, check=True).stdout
    return np.trim_zeros((1 - imread(io.BytesIO(picture)).reshape(55, 1200, -1)[..., 0]).sum(axis=0))


def test_names_can_be_read_back_and_a_long_text_runs_over_pages():
    made = report(Table("Centres", ["Centre", "n"], [[n, "1"] for n in NAMES]), Text("试验" * 1400))
    text = subprocess.run(["pdftotext", "-", "-"], input=made, capture_output=True, check=True).stdout.decode()
    assert all(name in text for name in NAMES[:3]) and all(set(name) <= set(text) for name in NAMES)
    assert ("U+" in text, text.count("试"), text.count("\f") > 1) == (False, 1400, True)
    assert len(made) < 200_000  # each glyph is stored once


def test_a_long_text_is_measured_a_few_times_a_line_and_no_line_is_broken_early(monkeypatch):
    text, measured = "".join(np.random.default_rng(0).choice(list("试验北京协和医院。i1"), 6000)), []

    def em_width(text, bold):
        measured.append(text)
        return sum(0.5 if character.isascii() else 1 for character in text)

    monkeypatch.setattr(shaping, "_em_width", em_width)
    rest, lines = shaping.ShapedText(text, ParagraphStyle("text", fontSize=10, leading=10)), []
    while parts := rest.split(500, 100):
        page, rest = parts
        page.wrap(500, 100)
        lines += page._lines
    assert len(measured) < 8 * len(lines)
    assert "".join(lines + rest._lines) == text
    assert all(em_width(line, False) <= 50 < em_width(line + after[0], False) for line, after in pairwise(lines))


@pytest.mark.parametrize("bold", [False, True])
def test_chinese_is_as_wide_as_the_font_makes_it(bold):
    text = "北京协和医院有 12 名受试者。Hb 低"
    assert shaped_width(text, 1, bold=bold) == pytest.approx(shaping._measured(text, bold), rel=0.002)


def test_arabic_runs_from_the_right_and_is_joined():
    word = ink("ا سسسس")  # a tall, thin letter and then a long, low word, so the tall one must end up on the right
    assert word.argmax() > 0.9 * len(word) and (word[: len(word) * 2 // 3] > 0).all()


def test_two_arabic_names_keep_the_order_of_their_sentence():
    difference = ink("ا − سسسس")
    assert difference.argmax() < 0.1 * len(difference)


def test_hindi_forms_its_conjuncts():
    assert shaped_width("क्ष", 10, bold=False) < 0.7 * sum(shaped_width(letter, 10, bold=False) for letter in "कष")


def test_a_chart_draws_the_real_characters():
    svg = Drawing(lambda axes: axes.set_title(" ".join(NAMES))).render("svg").decode()
    assert "LastResort" not in svg
    assert len(TextToPath().get_text_path(FontProperties(family=fonts.families_for(NAMES[1])), NAMES[1])[0]) > 100


def test_a_character_that_no_font_has_is_spelled_out():
    assert "a[U+10FFFD][U+202E]" in PdfReader(io.BytesIO(report(title="a\U0010fffd\u202e"))).pages[0].extract_text()
