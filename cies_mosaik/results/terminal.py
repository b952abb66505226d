"""Users' text as a terminal may show it."""


def printable(line: str) -> str:
    """Keep names from moving the cursor or colouring the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
