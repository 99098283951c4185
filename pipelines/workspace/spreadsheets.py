"""Text in files that people open in a spreadsheet."""


def as_text(text: str) -> str:
    """Keep a spreadsheet from taking text for a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text
