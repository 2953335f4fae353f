"""What people wrote, as blocks of a document."""

from .document import Text


def paragraphs(prose: str | None) -> list[Text]:
    """Each line becomes a paragraph, so that a list that someone typed stays a list."""
    return [Text(line.strip()) for line in (prose or "").splitlines() if line.strip()]
