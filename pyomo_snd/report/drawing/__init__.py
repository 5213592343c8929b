"""SVG pictures, drawn with no system program."""
