"""The colours of every plot."""

BLUE, RED, INK, GREY = "#1f4e8c", "#c23b22", "0.15", "0.55"
