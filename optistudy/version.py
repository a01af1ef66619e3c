"""The package version, apart from the rest so that reading it imports nothing."""

VERSION = "0.2.0"
