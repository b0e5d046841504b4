"""Reading and writing the tables that people keep: primers, prices, sheets for the lab book, and order forms.

`cells` and `workbook` turn text or an Excel workbook into rows of cells. `primer_table`, `lab_sheet` and `price_table`
interpret such rows, helped by `file_names` and the other `price_` modules. `writer` writes sequences in the layouts of
`order_forms`, and `safe_csv` writes other tables.
"""
