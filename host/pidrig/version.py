"""The version of this package, for the parts that may not import the public names."""

VERSION = "0.3.0"
