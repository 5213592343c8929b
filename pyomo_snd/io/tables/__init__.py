"""Tables of streams and balances: CSV files, workbooks, frames, graphs and matrices."""
