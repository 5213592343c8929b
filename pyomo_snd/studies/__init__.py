"""Questions that take one solve or many: each accepts a file, a case name, a Problem or a Pyomo model."""
