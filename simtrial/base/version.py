"""The program's version, and the format of its results folders."""

VERSION = "1.2.0"
FORMAT = 3
