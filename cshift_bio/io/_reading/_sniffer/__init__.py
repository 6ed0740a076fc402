"""Make sense of a table that says nothing about its own layout. The numbered files are the stages, in order.

Stages 1 to 3 turn cells of text into a `Table`. Stages 4 to 6 serve the tables of every format.
"""
