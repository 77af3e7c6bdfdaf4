"""The program's version, and the format of its results folders."""

VERSION = "1.0.0"
FORMAT = 2
