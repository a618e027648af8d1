"""Defaults that the API and the command line share."""

MODEL = "whisperlips"
CHARACTER = "ada"
FPS = 30
SIZE = 512
MIXES = ("lipsafe", "add")
