"""Make sense of a table that says nothing about its own layout. The numbered files are the stages, in order.

Stages 1 to 4 turn lines of text into a `Table`. Stages 5 to 7 serve the tables of every format.
"""
