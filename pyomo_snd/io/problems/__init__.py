"""Problem files, and the flags and keywords that stand for their keys."""
