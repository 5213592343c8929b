"""Tables of streams and balances: CSV files, workbooks, frames, graphs and matrices. A table is read in three steps.

1. The input becomes a `Table` of text cells: by `text` and `delimited`, by `trimming` and `workbook`, or by `frames`.
   `across` turns a table upright if its streams run across.
2. `layout` finds which rows are streams, and `header` which `columns` there are.
3. `streams` makes the plant, `catalogue` the meters and `balance_table` the balances. They read numbers with `amounts`
   and `values`, uncertainties with `deviations` and `qualifiers`, and words with `questions` and `labels`.

`from_python`, `edges` and `matrices` lead a graph or a matrix through the same steps.
"""
