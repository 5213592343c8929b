"""Reports on reconciled readings.

- `contents.py`: what the terminal, the page and a notebook show
- `chart.py`: the tests over time
- `exports.py`: every figure of every row, as JSON, CSV or XLSX
"""
