"""The program's version, and the format of its results folders."""

VERSION = "1.1.0"
FORMAT = 3
