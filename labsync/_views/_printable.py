"""Users' text, made fit for a terminal or a figure."""


def printable(text: str) -> str:
    """One line without control characters, so that text from a file cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
