"""Readings as a historian (a plant's database of measurements) exports them.

- `reader.py`: from a file or a frame to an array with a row for each time and a column for each meter
- `titles.py`: which stream and meter a column's title names
- `lists.py`: tables that name the streams down a column
- `cells.py`: numbers, and the words that stand for "no reading"
"""
