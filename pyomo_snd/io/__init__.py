"""Reading plants and problems from files and from Python objects."""
