"""The colours of every plot."""

BLUE, RED, INK, GREY = "#1f4e8c", "#c23b22", "0.15", "0.55"
# For lines of equal standing, such as rival models.
LINES = (BLUE, RED, "#e0a100", "#2a9d8f", "#8e5ea2", INK)
