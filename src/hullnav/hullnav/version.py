"""The number of this release. Each package.xml and CITATION.cff repeat it; a test compares them."""

RELEASE = "0.3.0"
