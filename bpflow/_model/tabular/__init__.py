"""Any table to the arguments of a Network: the heading rules, the cell forms and their messages.

A CSV file, a worksheet and a DataFrame each stand behind `headed_table.Table`, and
`table_problem.read_problem` takes it from there. Nothing here opens a file or imports Network.
"""
